"""What a solver is called in results."""


def solver_name(solver: object) -> str:
    """Its ``name`` attribute, else the name of the function or class. A ``solve`` method goes by its object."""
    owner = getattr(solver, "__self__", solver)
    return str(getattr(owner, "name", None) or getattr(owner, "__name__", type(owner).__name__))
