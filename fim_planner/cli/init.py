"""`fim-planner init`."""

from argparse import Namespace

from fim_planner.errors import InputError
from fim_planner.files import user_path
from fim_planner.formats.fix import printable
from fim_planner.model.geodesy import check_position
from fim_planner.scenario.template import scenario_text


def run(arguments: Namespace) -> None:
    if arguments.origin:
        check_position(*arguments.origin)
    text = scenario_text(
        arguments.sensor,
        arguments.aircraft,
        arguments.origin,
        arguments.receiver,
        any_site=arguments.any_site,
    )
    if arguments.output is None:
        print(text, end="")
        return
    try:
        with user_path(arguments.output).open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError as error:
        raise InputError(f"{arguments.output}: exists, so it is left alone") from error
    except OSError as error:
        raise InputError(f"{arguments.output}: cannot be written: {error.strerror}") from error
    print(printable(arguments.output))
