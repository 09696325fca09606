"""The source has the shape that docs/architecture.md gives it: layers, and no rings of imports."""

import graphlib
import re
import unittest

from support import ROOT

USE = r"(?m)^ *(?:pub\S* )?use (\w+::[^;]+);"


def modules():
    """The code of each module by its path, without comments and tests."""
    found = {}
    for file in (ROOT / "src").rglob("*.rs"):
        path = file.relative_to(ROOT / "src").with_suffix("").parts
        path = path[:-1] if path[-1] in ("mod", "lib") else path
        if not {"tests", "testing", "test_kit", "main", "internals"} & set(path):
            code = re.split(r"\n(?:pub )?mod tests \{", file.read_text())[0]
            found[path] = re.sub(r"//.*", "", code)
    return found


def expand(tree):
    """The paths of a `use` tree."""
    tree = re.sub(r"\s+as\s+\w+|\s", "", tree)
    innermost = r"((?:\w+::)+)\{([^{}]*)\}"
    while "{" in tree:
        tree = re.sub(
            innermost, lambda m: ",".join(m[1] + item for item in m[2].split(",") if item), tree
        )
    return tree.split(",")


def imports(code):
    """For each module, the modules that define what it uses."""
    uses = {
        module: [path for tree in re.findall(USE, text) for path in expand(tree)]
        for module, text in code.items()
    }

    def resolve(module, path):
        names = [name for name in path.split("::") if name != "self"]
        if names[0] == "crate":
            module, names = (), names[1:]
        elif names[0] != "super" and (*module, names[0]) not in code:
            return None
        while names and (names[0] == "super" or (*module, names[0]) in code):
            module = module[:-1] if names[0] == "super" else (*module, names[0])
            names = names[1:]
        exported = [use for use in uses[module] if names and use.endswith(f"::{names[0]}")]
        return resolve(module, exported[0]) if exported else module

    def of(module):
        inline = re.findall(r"\b\w+(?:::\w+)+", re.sub(USE, "", code[module]))
        return {resolve(module, path) for path in uses[module] + inline} - {None, module}

    return {module: of(module) for module in code}


class Architecture(unittest.TestCase):
    def setUp(self):
        self.code = modules()
        self.imports = imports(self.code)

    def test_no_files_import_each_other_in_a_ring(self):
        self.assertIn(("model", "layout"), self.imports["model", "parameters"])
        graphlib.TopologicalSorter(self.imports).prepare()

    def test_a_module_uses_only_those_listed_after_it(self):
        layers = re.findall(r"^(?:pub )?mod (\w+);", self.code[()], re.MULTILINE)
        for module, used in self.imports.items():
            for other in used if module else ():
                self.assertLessEqual(
                    layers.index(module[0]), layers.index(other[0]), f"{module} uses {other}"
                )
