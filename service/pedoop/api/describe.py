"""Run as a module, this prints the OpenAPI description."""

import json

from pedoop.api.app import create_app
from pedoop.api.settings import Settings

if __name__ == "__main__":
    print(json.dumps(create_app(Settings()).openapi(), indent=1))
