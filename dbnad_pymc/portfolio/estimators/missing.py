"""The base class of the estimators where skfolio is missing, so that they can still be imported."""

from typing import Self

from dbnad_pymc.errors import InputError


class Missing:
    """An estimator that says how to install skfolio when it is created."""

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        raise InputError(f"{cls.__name__} needs skfolio: pip install 'dbnad-pymc[skfolio]'.")
