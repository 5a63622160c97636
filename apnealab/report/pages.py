"""Self-contained HTML from the templates beside this file. Every value is escaped."""

from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from apnealab.report.summary import count, percent
from apnealab.sim.quantities import format_duration, format_quantity


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        counted=count, percent=percent, duration=format_duration, quantity=format_quantity
    )
    return environment.get_template(template).render(version=version("apnealab"), **values)
