import json

import numpy as np
import pytest

from optlqg import InputError
from optlqg._documents import read_document, to_json


def test_json_is_strict():
    text = to_json([np.array([np.inf, -np.inf, np.nan]), 1 + 2j])
    assert json.loads(text, parse_constant=pytest.fail) == [["inf", "-inf", None], {"real": 1, "imag": 2}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[1]", "not stored by optlqg"),
        ('{"format": "optlqg.cost", "version": 1}', "holds a stored cost"),
        ('{"format": "optlqg.plant", "version": true}', "no valid format version"),
        pytest.param("[" * 100_000, "not JSON", id="deeply nested"),
    ],
)
def test_foreign_files_are_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_document(tmp_path / "a.json", {"plant": 1})
