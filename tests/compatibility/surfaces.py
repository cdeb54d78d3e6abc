"""Each public surface as lines of text. A break removes a line; an addition only adds one."""

import pkgutil
import tempfile
from importlib import import_module
from pathlib import Path

import pandas as pd
import typer.main
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, MethodDescriptorProto

import nemclear
import nemclear.v1
from nemclear.clearing.case import SERVICES
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clearing.wem.load_following.allocation import Participant
from nemclear.clearing.wem.load_following.years import ProjectedFarm, ProjectedPlant, Year
from nemclear.clearing.wem.sizing.plant import Plant
from nemclear.clearing.wem.sizing.wind import WindFarm
from nemclear.clients.cli.main import app
from nemclear.clients.cli.statement_view import write_statement
from nemclear.clients.io import output
from nemclear.clients.io.case_tables import schema
from nemclear.clients.sdk.tokens import TokenFile
from nemclear.clients.studies.calibration.options import FitOptions
from nemclear.clients.studies.replay.chain import MARKET_TABLES
from nemclear.clients.studies.replay.clearing import COMPARISON_COLUMNS
from nemclear.clients.wem.load_following.costs import CostSettings
from nemclear.clients.wem.load_following.frequency import FrequencyOptions
from nemclear.clients.wem.load_following.plant import PlantOptions
from nemclear.clients.wem.load_following.projection import ProjectionSettings
from nemclear.clients.wem.load_following.sizing import SizingOptions
from nemclear.clients.wem.load_following.wind import FarmOptions
from nemclear.clients.wem.margins.settings import MarginSettings
from nemclear.server.settings import ServerSettings
from tests.compatibility.declarations import declarations
from tests.compatibility.runs import load_following_results, sample_gas_forecast, sample_margins, sample_sweep


def python_api():
    return declarations({name: getattr(nemclear, name) for name in nemclear.__all__}, with_methods=True)


def inputs():
    """Keyword options, and the settings and columns of files, that no public class declares."""
    options = (FitOptions, SizingOptions, FarmOptions, PlantOptions, FrequencyOptions, ServerSettings)
    files = (MarginSettings, FleetUnit, CostSettings, Participant, Plant, WindFarm, TokenFile)
    files += (ProjectionSettings, Year, ProjectedFarm, ProjectedPlant)
    yield from declarations({model.__name__: model for model in (*options, *files)}, with_methods=False)
    yield from (f"service {name}" for name in SERVICES)
    yield from (
        f"case {name}.csv {each.name}" for name, columns in schema.COLUMNS.items() for each in columns
    )


def wire_contract():
    for module in pkgutil.iter_modules(nemclear.v1.__path__):
        if module.name.endswith("_pb2"):
            file = import_module(f"nemclear.v1.{module.name}").DESCRIPTOR
            for message in file.message_types_by_name.values():
                yield from _message(message)
            for service in file.services_by_name.values():
                yield from map(_method, service.methods)


def _message(message):
    for field in message.fields:
        named = field.message_type or field.enum_type
        kind = named.full_name if named else FieldDescriptorProto.Type.Name(field.type)
        yield f"{field.full_name} = {field.number}: {'repeated ' * field.is_repeated}{kind}"
    for nested in message.nested_types:
        yield from _message(nested)


def _method(method):
    described = MethodDescriptorProto()
    method.CopyToProto(described)
    request = "stream " * described.client_streaming + method.input_type.name
    return (
        f"rpc {method.full_name}({request}) {'stream ' * described.server_streaming}{method.output_type.name}"
    )


def command_line(command=None, path="nemclear"):
    command = command or typer.main.get_command(app)
    names = [
        each.opts[0] if each.opts[0].startswith("-") else "ARGUMENT"
        for each in command.params
        if each.required
    ]
    yield f"{path} requires ({', '.join(names)})"
    for each in command.params:
        yield from (f"{path} {flag}" for flag in each.opts + each.secondary_opts if flag.startswith("-"))
    for name, child in getattr(command, "commands", {}).items():
        yield from command_line(child, f"{path} {name}")


def result_files():
    sweep, replay = sample_sweep(), nemclear.ReplayResult(["comparison"], ())
    tables_by_command = {
        "clear": output.COLUMNS,
        "replay": {name: getattr(replay, name) for name in ("errors", "approximations", "failures")},
        "replay --chained": MARKET_TABLES,
        "sweep": sweep.tables | {"intervals": sweep.intervals},
        "settle": _statement_tables(),
        "wem margins": sample_margins(),
        "wem gas-forecast": {"forecast": sample_gas_forecast()},
        **{f"wem {name}": result.tables for name, result in load_following_results().items()},
    }
    tables_by_command["replay"]["comparison"] = COMPARISON_COLUMNS
    for command, tables in tables_by_command.items():
        yield from (f"{command}: {name}.csv {column}" for name, table in tables.items() for column in table)


def _statement_tables():
    end = "2026-01-15T17:05+10:00"
    with tempfile.TemporaryDirectory() as folder:
        write_statement(
            nemclear.Statement(market="m", first_interval_end=end, last_interval_end=end), Path(folder)
        )
        return {path.stem: pd.read_csv(path) for path in Path(folder).glob("*.csv")}
