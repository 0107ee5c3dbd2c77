"""The annotation that carries axes, strata, roles and dose streams through SBML."""

from dataclasses import asdict
from urllib.parse import unquote
from xml.etree import ElementTree

from sbmlvax.inputs.errors import InputError
from sbmlvax.inputs.yamlfile import FORMAT
from sbmlvax.model.network import DoseStream, Model, Scaling, Symbol, Wait

NAMESPACE = "urn:sbmlvax:strata"


def _quote(label: str) -> str:
    # libSBML would read a label's own "&lt;" back as "<".
    return label.replace("%", "%25").replace("&", "%26")


def write_strata(model: Model) -> str:
    root = ElementTree.Element("strata", xmlns=NAMESPACE, format=str(FORMAT), time_unit=model.time_unit)
    for name, levels in model.axes.items():
        axis = ElementTree.SubElement(root, "axis", name=name)
        for level in levels:
            ElementTree.SubElement(axis, "level", name=_quote(level))
    position = {name: {level: i for i, level in enumerate(levels)} for name, levels in model.axes.items()}
    for name, symbol in model.symbols.items():
        element = ElementTree.SubElement(root, "symbol", name=name, axes=" ".join(symbol.axes))
        if symbol.source:
            element.set("source", _quote(symbol.source))
        if symbol.is_sparse:
            element.set("sparse", "true")
        element.text = " ".join(
            ":".join([id_, *(str(position[axis][level]) for axis, level in zip(symbol.axes, levels, strict=True))])
            for levels, id_ in symbol.cells.items()
        )
    for variable in model.variables.values():
        if variable.role:
            ElementTree.SubElement(root, "role", id=variable.id, name=variable.role)
    for stream in model.streams:
        written = {"reactions": " ".join(stream.reactions), "waits": str(stream.waits).lower()}
        fields = {key: value for key, value in (asdict(stream) | written).items() if value or key != "uses"}
        ElementTree.SubElement(root, "stream", fields)
    for wait in model.waits:
        ElementTree.SubElement(root, "wait", asdict(wait) | {"stages": " ".join(wait.stages)})
    if scaling := model.scaling:
        lists = {"infected": " ".join(scaling.infected), "at": " ".join(map(":".join, scaling.disease_free.items()))}
        ElementTree.SubElement(root, "scaling", {"factor": scaling.factor, "unit_r0": scaling.unit_r0} | lists)
    return ElementTree.tostring(root, encoding="unicode")


def read_strata(annotation: str, model: Model) -> None:
    """Add to the model what its annotation says, if it has ours."""
    if NAMESPACE not in annotation:
        return
    try:
        for root in ElementTree.fromstring(annotation).iter(f"{{{NAMESPACE}}}strata"):
            if root.get("format") != str(FORMAT):
                raise InputError(f"its sbmlvax annotation has format {root.get('format')}. Upgrade sbmlvax.")
            _read(root, model)
    except (ElementTree.ParseError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"its sbmlvax annotation does not fit the model ({error}). Generate the file again, or remove that."
        ) from None


def _read(root: ElementTree.Element, model: Model) -> None:
    model.time_unit = root.get("time_unit", "")
    ids = {id_: id_ for id_ in (*model.variables, *model.reactions)}  # a stale id raises KeyError
    for element in root:
        kind, fields = element.tag.rpartition("}")[2], element.attrib
        if kind == "axis":
            model.axes[fields["name"]] = tuple(unquote(level.attrib["name"]) for level in element)
        elif kind == "symbol":
            axes = tuple(fields.get("axes", "").split())
            cells = {
                tuple(model.axes[axis][int(i)] for axis, i in zip(axes, positions, strict=True)): ids[id_]
                for id_, *positions in (cell.split(":") for cell in (element.text or "").split())
            }
            is_sparse = fields.get("sparse") == "true"
            model.symbols[fields["name"]] = Symbol(axes, cells, unquote(fields.get("source", "")), is_sparse)
        elif kind == "role":
            model.change(fields["id"], role=fields["name"])
        elif kind == "scaling":
            at = {ids[id_]: ids[holder] for id_, holder in (pair.split(":") for pair in fields.get("at", "").split())}
            infected = tuple(ids[id_] for id_ in fields["infected"].split())
            model.scaling = Scaling(ids[fields["factor"]], ids[fields["unit_r0"]], infected, at)
        elif kind == "stream":
            given, room, pool, per_person = (ids[fields[key]] for key in ("given", "room", "pool", "per_person"))
            reactions = tuple(ids[id_] for id_ in fields["reactions"].split())
            waits, uses = fields.get("waits") == "true", ids[fields["uses"]] if "uses" in fields else ""
            stream = DoseStream(fields.get("input", ""), given, room, pool, per_person, reactions, waits, uses)
            model.streams.append(stream)
        elif kind == "wait":
            species, stage_time, needed = (ids[fields[key]] for key in ("species", "stage_time", "stages_needed"))
            model.waits.append(Wait(species, tuple(ids[id_] for id_ in fields["stages"].split()), stage_time, needed))
