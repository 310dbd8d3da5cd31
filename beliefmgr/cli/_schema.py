"""`beliefmgr schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of the messages."""
    from ..messages import json_schema

    print(json.dumps(json_schema(), indent=2))
