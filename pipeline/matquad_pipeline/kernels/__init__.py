"""The inner loops, which are C++ and are compiled when matquad is installed. `compiled.pyi` describes them."""
