"""Control characters in users' text are spelt out, and break nothing."""

import base64
import io
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib.figure import Figure

from pylocpce.cli.output import say
from pylocpce.presentation import style
from pylocpce.report.page import picture

NAME, SPELT = "IgG \x1ag\x00\uffff\udcb5", r"IgG \x1ag\x00\uffff\udcb5"


def texts(svg):
    return list(ElementTree.fromstring(svg).itertext())


@pytest.mark.parametrize("text, shown", [(style.plain(NAME), SPELT), ("\x1a", r"\x1a")])
def test_a_reports_figure_stays_xml(text, shown):
    source = picture(lambda ax: ax.set_title(text), "caption").source
    assert shown in texts(base64.b64decode(source.partition(",")[2]))


def test_a_figure_that_the_user_saves_stays_xml():
    figure, stream = Figure(), io.BytesIO()
    style.label(figure.add_subplot(), NAME, "y")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    assert SPELT in texts(stream.getvalue())


def test_the_terminal_gets_no_commands(capsys):
    say("Größe\x1b[2J\nnext")
    assert capsys.readouterr().err == "Größe\\x1b[2J\nnext\n"
