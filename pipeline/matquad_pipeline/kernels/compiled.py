"""The kernels in the widest form that can be used here. `compiled.pyi` describes them."""

from .forms import widest

FORM, _module = widest()
globals().update({name: value for name, value in vars(_module).items() if not name.startswith("_")})
