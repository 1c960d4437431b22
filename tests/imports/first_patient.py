"""What files say of a patient, before it is compared with a trial's record."""

from pathlib import Path

from pedoop.design.trial import Design
from pedoop.imports.mapping import Mapping
from pedoop.imports.reading import Upload, read_files

FAULTS = Path(__file__).parent / "faults"


def draft(file, route="bolus", **mapping):
    """The first patient of a file, which is text or a path, and must have no fault."""
    drug = {
        "route": route,
        "volume": 10,
        "half_life": 6,
        "absorption_half_life": 1 if route == "oral" else None,
    }
    upload = Upload("file", file.read_bytes() if isinstance(file, Path) else file.encode())
    reading = read_files([upload], None, Mapping(**mapping), Design(doses=(10, 15, 30), drug=drug))
    reading.log.refuse_if_faulty()
    return next(iter(reading.patients))


def drawn(file, **options):
    return [(getattr(one.when, "elapsed", one.when), one.fields) for one in draft(file, **options).samples]


def given(file, **options):
    return [dose[:3] for dose in draft(file, **options).administrations]
