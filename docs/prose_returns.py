"""A griffe extension for docstrings whose section "Returns" is a sentence with no type above it."""

import re
import textwrap

import griffe

# Unindented lines, of which the last ends a sentence.
PROSE = re.compile(r"(?<=^Returns\n-------\n)(\S.*\n)*\S.*\.$", re.MULTILINE)


class ProseReturns(griffe.Extension):
    """The parser would read the sentence as a type. A lone colon makes it use the annotation."""

    def on_function_instance(self, *, func, **_):
        if func.docstring:
            func.docstring.value = PROSE.sub(
                lambda found: ":\n" + textwrap.indent(found[0], "    "), func.docstring.value
            )
