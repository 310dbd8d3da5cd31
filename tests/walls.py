"""The contract that import-linter lacks: a module with a leading underscore stays in its package."""

from importlinter import Contract, ContractCheck, output

# The root package's helpers, for all that lies under it.
SHARED = {"beliefmgr._compiled", "beliefmgr._files", "beliefmgr._first_run"}


class PrivateModules(Contract):
    def check(self, graph, verbose):
        breaches = []
        for module in sorted(graph.modules - SHARED):
            home, _, name = module.rpartition(".")
            if name.startswith("_"):
                for importer in sorted(graph.find_modules_that_directly_import(module)):
                    is_package = bool(graph.find_children(importer))
                    if (importer if is_package else importer.rpartition(".")[0]) != home:
                        breaches.append(f"{importer} imports {module}")
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check):
        for breach in check.metadata["breaches"]:
            output.print_error(breach)
