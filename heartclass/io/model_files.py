"""Model files: libsvm's text, and beside it what the model expects of its inputs."""

from pathlib import Path

from heartclass.io.files import format_document, read_document, write_files
from heartclass.io.tables.text import read_text
from heartclass.models import StoredModel, text_digest
from impls.errors import InputError
from impls.svm.model_text import format_model, parse_model
from impls.svm.predict import fitted_to_width

FORMAT_VERSION = 1
MAX_BYTES = 2**30


def sidecar_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def read_model(path: Path) -> StoredModel:
    text = read_text(path, MAX_BYTES)
    model = parse_model(text, str(path))
    sidecar = sidecar_of(path)
    if not sidecar.exists():
        return StoredModel(path.name, model)
    fields = read_document(sidecar, "model", FORMAT_VERSION)
    if fields.get("model_sha256") != text_digest(text):
        raise InputError(f"{sidecar} describes another model than {path}. Restore or remove it.")
    width, columns, scaling, classes = map(fields.get, ("width", "columns", "scaling", "classes"))
    if not (
        type(width) is int
        and width == model.vectors.shape[1]
        and (columns is None or _is_list_of(columns, (str,), width))
        and (scaling is None or isinstance(scaling, str))
        and _is_list_of(classes, (str, int, float), len(model.labels))
    ):
        raise InputError(f"{sidecar}: its width, columns, scaling or classes do not fit {path}.")
    names = tuple(columns) if columns else None
    return StoredModel(path.name, model, width, names, scaling, tuple(classes or ()))


def write_model(stored: StoredModel, path: Path) -> None:
    width = stored.width or stored.model.vectors.shape[1]
    text = format_model(fitted_to_width(stored.model, width))
    fields = {
        "model_sha256": text_digest(text),
        "width": width,
        "columns": stored.columns,
        "scaling": stored.scaling,
        "classes": stored.class_names(stored.model.labels),
    }
    write_files({path: text, sidecar_of(path): format_document("model", FORMAT_VERSION, fields)})


def _is_list_of(value: object, kinds: tuple[type, ...], length: int) -> bool:
    if not isinstance(value, list):
        return False
    return len(value) == length and all(isinstance(item, kinds) for item in value)
