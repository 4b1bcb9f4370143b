"""The `command-help` directive: a section for each command, holding its --help."""

import click
from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from pylocpce.cli import main


class CommandHelp(SphinxDirective):
    def run(self):
        parent = click.Context(main, info_name=main.name, **main.context_settings)
        sections = []
        for name, command in sorted(main.commands.items()):
            context = click.Context(command, parent, name, terminal_width=84)
            title = context.command_path
            section = nodes.section(names=[title])
            section += nodes.title(text=title)
            section += nodes.literal_block(text=context.get_help(), language="text")
            self.state.document.note_implicit_target(section)
            sections.append(section)
        return sections


def setup(app):
    app.add_directive("command-help", CommandHelp)
