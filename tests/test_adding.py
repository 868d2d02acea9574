"""A container from outside the package, as docs/architecture.md describes it."""

from dataclasses import dataclass

import numpy as np
import pytest

import ballpack
from ballpack.models import count_model
from ballpack.packing import containers
from ballpack.packing.containers import Ball, Primitive
from ballpack.packing.problem import Problem
from ballpack.packing.shape import OPEN
from ballpack.packing.walls import Quadric, Round


@dataclass(frozen=True)
class Drum(Primitive):
    """A cylinder that is always as high as it is wide."""

    radius: float
    dimension: int = 3

    shape = "drum"
    sizes = ("container",)
    may_have_core = False

    @classmethod
    def stated(cls, dimension, sizes):
        return cls(sizes.get("container", OPEN))

    @property
    def walls(self):
        return Round((0, 1), self.radius), Round((2,), self.radius)

    def resized(self, lengths):
        return type(self)(lengths[0])


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_container_from_outside_is_packed_saved_and_read(monkeypatch, tmp_path, method):
    monkeypatch.setitem(containers.SHAPES, "drum", Drum)
    how = {"method": method, "starts": 8, "target": 4, "watch": lambda *_: None, "quiet": True}
    result = ballpack.count(container=2, shape="drum", **how)
    assert result.count == 4  # Two layers of two.
    assert np.abs(result.centers[:, 2]).max() <= 1 + 1e-12
    result.save(tmp_path / "drum.json")
    loaded = ballpack.load(tmp_path / "drum.json")
    assert str(loaded.container) == "a drum of radius 2"
    assert loaded.container == Drum(2) and ballpack.verify(loaded).valid


class Bowl(Ball):
    def boundary(self, margin=0.0):
        lid = Quadric.from_record({"name": "lid", "terms": {"z": -1, "r": -1}}, 3)
        return (*super().boundary(margin), lid)


def test_a_wall_that_the_methods_do_not_know_is_refused():
    with pytest.raises(ballpack.InputError, match='cannot state the wall "lid"'):
        count_model(2, Problem(Bowl(3)))
    with pytest.raises(ballpack.InputError, match="lid"):
        ballpack.count(Problem(Bowl(3)), starts=1, quiet=True)
