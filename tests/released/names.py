"""Every name that a user's program, study file or script can hold. Run this file to add new ones to names.json."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import typer

from smilecube.calib.estimators import registry as estimators
from smilecube.cluster.cli import COMMANDS, build_app
from smilecube.cluster.studies.registry import KINDS, kind_of
from smilecube.cluster.study_file import examples
from smilecube.sim.helpers.lookup import look_up
from smilecube.sim.helpers.settings import tables_in
from smilecube.sim.models import registry as models

RECORD = Path(__file__).with_name("names.json")


def present_names():
    """For each function, table, model or command, the arguments, keys or flags that it takes."""
    names = {"built-in studies": list(examples())}
    for layer in ("sim", "calib", "analysis", "cluster"):
        package = import_module(f"smilecube.{layer}")
        names |= {f"{layer}.{name}()": arguments(getattr(package, name)) for name in package.__all__}
    for kind in KINDS:
        names[f"study {kind}"] = list(keys(kind_of({"study": kind})))
    for name in estimators.ESTIMATORS:
        names[f"estimator {name}"] = list(keys(look_up(name, estimators.ESTIMATORS, "", estimators.__package__)))
    for name in models.MODELS:
        model = look_up(name, models.MODELS, "", models.__package__)
        names[f"model {name}"] = arguments(model) or list(model().spec())
    for name, command in typer.main.get_command(build_app(list(COMMANDS))).commands.items():
        names[f"command {name}"] = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
    return names


def arguments(function):
    if not callable(function):
        return []
    try:
        listed = inspect.signature(function).parameters
    except ValueError:  # An exception's.
        return []
    return [name for name, each in listed.items() if each.kind is not each.VAR_KEYWORD]


def keys(settings, prefix=""):
    for name, field in settings.model_fields.items():
        yield prefix + name
        for table in tables_in(field.annotation):
            yield from keys(table, f"{prefix}{name}.")


if __name__ == "__main__":
    before = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    merged = before | {key: list(dict.fromkeys(before.get(key, []) + now)) for key, now in present_names().items()}
    lines = (f"{json.dumps(key)}: {json.dumps(merged[key])}" for key in sorted(merged))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
