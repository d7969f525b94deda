"""What the rest of the package needs to know about a thinning or an innovation law."""

from dataclasses import dataclass

from bayes_tinar.model.parameters import Parameter


@dataclass(frozen=True, eq=False)
class Law:
    """`form` holds the constants that make it a case of the compiled family. Each of its `limits`
    is a simpler law, with the value at which it is that one, unless that is 0."""

    form: tuple[float, ...]
    parameters: tuple[Parameter, ...] = ()
    limits: tuple[tuple[str | None, dict[str, float]], ...] = ()

    @property
    def has_size(self) -> bool:
        """Whether it has a size, which a recursion can move."""
        return bool(getattr(self.form, "sized", False))
