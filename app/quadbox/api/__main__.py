"""`python -m quadbox.api > openapi/openapi.json` brings the published schema up to date."""

import json

from quadbox.api.app import make_app

print(json.dumps(make_app().openapi(), indent=2))
