"""Reads and writes reserve settings as TOML files."""

from collections.abc import Mapping

from nemclear.clients.io.documents import parse_document, read_toml, write_toml
from nemclear.clients.io.files import PathLike, resolve_relative_path
from nemclear.clients.io.inputs import track_inputs
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.settings import ReserveSettings

_FILE_KEY = "uncertainty_file"
_FITTED_FIELDS = ("uncertainty", "correlations", "uncertainty_bins")


@checked
def read_reserve_settings(path: PathLike) -> ReserveSettings:
    """Return the settings in a file. The output of `nemclear ordc fit` is such a file too.

    Args:
        path: The TOML file.
    """
    if not (data := read_toml(path)):
        raise InputError("the file holds no settings; add a table such as [regions.SA1]", source=str(path))
    return parse_reserve_settings(data, path)


def as_reserve_settings(settings: ReserveSettings | PathLike) -> ReserveSettings:
    return settings if isinstance(settings, ReserveSettings) else read_reserve_settings(settings)


def parse_reserve_settings(data: Mapping[str, object], path: PathLike) -> ReserveSettings:
    """Return the settings in `data`, which was read from `path`, merged with its `uncertainty_file`."""
    fields = dict(data)
    file_name = fields.pop(_FILE_KEY, None)
    if unknown := fields.keys() - ReserveSettings.model_fields.keys():
        hint = nearest(min(unknown), [*ReserveSettings.model_fields, _FILE_KEY])
        raise InputError(f"unknown name; {hint}", min(unknown), str(path))
    settings = parse_document(ReserveSettings, fields, str(path))
    if file_name is None:
        return settings
    if not isinstance(file_name, str):
        raise InputError('expected a path in quotes, such as "uncertainty.toml"', _FILE_KEY, str(path))
    fitted_path = resolve_relative_path(path, file_name)
    fitted = parse_document(ReserveSettings, read_toml(fitted_path), str(fitted_path))
    regions = dict(settings.regions or fitted.regions)
    for name, region in settings.regions.items():
        if not (region.uncertainty or region.uncertainty_bins or region.steps):
            if name not in fitted.regions:
                cause = f"{file_name} has no such region; fit it, or give it an uncertainty here"
                raise InputError(cause, f"regions.{name}", str(path))
            regions[name] = region.replace(**{f: getattr(fitted.regions[name], f) for f in _FITTED_FIELDS})
    if settings.regions and regions == settings.regions:
        return settings
    return settings.replace(
        regions=regions,
        fitted_from=settings.fitted_from or fitted.fitted_from,
        fitted_until=settings.fitted_until or fitted.fitted_until,
        fit_warnings=(*settings.fit_warnings, *fitted.fit_warnings),
    )


@checked
@track_inputs()
def write_reserve_settings(settings: ReserveSettings | PathLike, path: PathLike) -> None:
    """Write the settings that differ from the defaults, as a file that reads back equal.

    Args:
        settings: The reserve market's settings, or the path of their file.
        path: The TOML file to write.
    """
    settings = as_reserve_settings(settings)
    write_toml(
        path, {"format_version": settings.format_version, **settings.model_dump(exclude_defaults=True)}
    )
