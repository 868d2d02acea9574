"""What the words of a list's header mean: "Approx. O.D. (mm)" is an outer diameter in mm.

A word that is missing here makes a column uncertain, so that the user is asked about it.
"""

import functools
import re
import unicodedata

from ...packing.units import unit_of
from ..columns import Column
from ..fields import PIECE_WORDS

# The words of each kind. A * stands for the rest of a word, as in German or Chinese compounds.
WORDS = {
    "diameter": "d dia diam *diamet* *durchmesser* *ø* *⌀* *∅* φ* ф *диаметр* *діаметр* диам "
    "*径* *徑* *지름* *직경* *외경* średnica průměr priemer *halkaisija* çap çapı *átmérő* "
    "διάμετρος od dext",
    "radius": "r rad *radius* radii rayon radio raio raggio straal radie promień радиус *半径* "
    "*반지름* *반경*",
    "outer": "od dext outer outside overall external ext finished außen* äußere* extérieur* "
    "exterior extern* estern* buiten* uitwendig* ytter* ytre udvendig* ulko* zewn* vnější dış "
    "наруж* внешн* зовн* *外径* *外徑* *외경* gesamtdurchmesser",
    "size": "size sizes größe grösse abmessung* taille tamaño tamanho misura maat размер *尺寸* "
    "サイズ dimension*",
    # A size by name, which is not the outer length.
    "gauge": "awg swg gauge gage mcm kcmil mm2 мм2 sqmm sq csa area *section *querschnitt* "
    "sección secção seção sezione doorsnede przekrój сечение *截面* *断面* calibre bitola "
    "dn nps trade nennweite ду",
    # The diameter of some part of the thing, or of something else.
    "inner": "inner* inside internal int innen* intérieur* interior intern* binnen* inwendig* "
    "wewn* внутр* *内径* *내경* bore bohrung* alésage hole* loch* conductor* conducteur* "
    "conduttor* condutor* leiter* *导体* *導体* bare core* ader* strand* жил* bend* biege* "
    "curvatura courbure изгиб* *弯曲* *曲げ* drum* reel* spool* coil* trommel* gland* pitch "
    "under pcd bolt shaft corner fillet",
    "layer": "insulat* jacket* sheath* lagging armour* armor* coat* isol* *mantel* gaine aislam*",
    "bore": "id",  # Alone, it is more often a name than an inner diameter.
    # Neither a size nor a count.
    "measure": "*length len länge* *llänge *tlänge *slänge long longueur longitud lunghezza "
    "comprimento *lengte* *längd* długość délka длина *长* *長* 길이 "
    "width breite largeur ancho ширина *宽* *幅* "
    "height höhe depth thick* thk *dicke *stärke wall épaisseur espesor spessore espessura dikte "
    "grubość толщина *厚* *두께* *weight* wt mass *gewicht* poids masse peso vikt masa масса вес "
    "*重* kg lb lbs кг *price* cost* *preis* prix precio prezzo preço prijs цена *价* *価* eur usd "
    "gbp € $ £ % ± tol tolerance* toleranz* resistance *widerstand ohm* ω volt* kv *spannung "
    "tension* напряжение *压* current amp* kw load kn rpm speed pressure psi temp* "
    "rating circumference umfang density year date datum rev revision page schedule sch "
    "grade class",
    "quantity": f"{PIECE_WORDS} quantity quantities qty qnty qtty quant count many anzahl anz "
    "menge stückzahl quantité qté nombre nbre cantidad cant quantità qtà quantidade qtd qtde "
    "aantal antal antall määrä ilość počet množství miktar количество колво кол кількість "
    "*数量* *數量* 个数 個数 本数 根数 件数 枚数 수량 개수",
    "number": "n no nr nb num number # № nº número numero номер amount *anzahl *zahl liczba число",
    # These may multiply a quantity, or add to it.
    "times": "runs lengths sets spare spares extra parallel bundles packs boxes",
    # A quantity that is the supplier's or the store's, and not the job's.
    "supply": "min minimum moq *stock* inventory hand available avail pack package packaging pkg "
    "box carton case bag pallet reorder backorder* received shipped delivered scrap*",
    # What a thing is made of, so that their number is not a quantity.
    "part": "core* strand* pair* triad* fibre* fiber* ader* paar* жил* żył* *芯* *心数* holes "
    "teeth layers poles phases ways pins rows rollers brins hilos almas anime",
    "conductor": "conductor* conducteur* conduttor* condutor* leiter*",
    # Things to pack that may also be parts of a cable or a bearing.
    "wire": "wire wires draht drähte fil fils провод* ball balls kugel* bille* tube tubes",
    "cable": "cable* *kabel* leitung* cavo cavi cabo cabos кабел* *电缆* ケーブル rope* bearing* "
    "*lager roulement* rodamiento*",
    "pipe": "pipe* rohr* tuyau* tubo* tubería* труб* conduit* duct* hose*",
    "thing": "item* part parts piece disc* disk* circle* sphere* blank* ronde* scheibe* disque* "
    "particle* bead* bar bars rod rods roll rolls can cans washer* gasket* product* artikel* "
    "article*",
    "id": "id i idx index pos position line row ref reference tag code sku sl sr s lp lfd поз "
    "序号 编号 番号 drawing dwg serial circuit po unnamed",
    "label": "label* name* *description* desc designation *bezeichnung benennung nom "
    "descripción descrizione descrição omschrijving naam nazwa наименование марка *名称* 品名",
    "unit": "unit uom einheit me unité unidad unità ед 单位 単位",
    "filler": "such of the in to be how de di du des del da der van total gesamt* approx* appr ca "
    "circa about env aprox* nominal nom nenn* max* avg average mean actual required req reqd "
    "needed order ordered cut",
}


def fold(text: str) -> str:
    """In lower case and without accents, which people often leave out."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", "".join(c for c in letters if not unicodedata.combining(c)))


# These are words too, so they are units only in brackets, or after all the other words.
_AMBIGUOUS_UNITS = ("in", "dm", "pm", "mi")
_BRACKETED_UNIT = re.compile(r"[(\[] *([avwgst]|bar|°.|\w+ */ *\w+) *[)\]]")  # Volts, or kg/km.


@functools.cache
def _pattern(kind: str) -> re.Pattern[str]:
    return re.compile("|".join(map(re.escape, fold(WORDS[kind]).split())).replace(r"\*", ".*"))


@functools.lru_cache(maxsize=4096)
def read_header(name: str) -> Column:
    """With the kinds of its words, of which "unknown" is one, and any unit of length."""
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200]))  # OuterDiameter is two words.
    text = re.sub(r"\b([oi])[./ ] ?d\b", r"\1d", text)  # O.D.
    text = re.sub(r"(?<=\w)['’](?=\w)|(?<=кол)-|(?<=\bq)\.(?=t)|(?<=mm)\^", "", text)  # Q'ty, mm^2
    words = re.findall(r'[^\W_]+|[#"€$£%±⌀∅]', text)
    for word in {*words}.intersection(_AMBIGUOUS_UNITS):
        if text != "in" and not re.search(rf"[\W_]{word}\W*$|[(\[]{word}\b", text):
            words.remove(word)  # As in "diameter in mm".
    words = [part for word in words for part in re.split(r"(?<=[^\Wm]{2})(?=mm$)", word)]
    units = {*map(unit_of, words)} - {""}
    kinds = {"measure"} if _BRACKETED_UNIT.search(text) else set()
    for word in words:
        if not unit_of(word):
            kinds |= {kind for kind in WORDS if _pattern(kind).fullmatch(word)} or {"unknown"}
    if "radius" in kinds and "径" in text:  # The sign for a diameter is half of that for a radius.
        kinds.discard("diameter")
    # "Cable no." names a cable, where "no. of cables" counts them.
    ends_in_number = words and words[-1] in ("no", "nr", "num", "number", "#")
    if ends_in_number and not all(map(_pattern("filler").fullmatch, words[:-1])):
        kinds = kinds - {"number"} | {"id"}
    return Column(name, unit=units.pop() if len(units) == 1 else "", kinds=frozenset(kinds))
