import pytest

from matquad_pipeline.kernels import forms


@pytest.fixture(params=forms.FORMS)
def form(request):
    """The name of each form of the kernels that this machine can run."""
    try:
        forms.load(request.param)
    except ImportError as error:
        pytest.skip(str(error))
    return request.param


@pytest.fixture
def kernels(form):
    return forms.load(form)
