"""What the tests of faults and replicas ask afterwards."""

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import record_faults
from tests.server import ok


def verified(client, path):
    """A trial's export, once its records are seen to be exactly what its intact audit trail says."""
    export = ok(client.get(f"{path}/export"))
    assert record_faults(Export.model_validate(export)) == []
    return export
