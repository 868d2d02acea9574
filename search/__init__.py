"""The compiled search of soft spheres, which every task's default method runs."""
