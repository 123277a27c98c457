"""Checks a message against the JSON Schema of its topic."""

import json
from importlib import resources

from jsonschema import Draft202012Validator


def schema_of(topic):
    return json.loads((resources.files("rtpos.formats") / "schemas" / f"{topic}.json").read_text())


def check_schema(topic, message):
    schema = schema_of(topic)
    Draft202012Validator.check_schema(schema)
    Draft202012Validator(schema).validate(message)
