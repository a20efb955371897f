"""Bytes become the text that was saved."""

import pytest

from eigenveil.data.formats.decoding import decode_text
from eigenveil.errors import InputError

TEXT = 'name = "Größe"\r\nseed = 7\r\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(encoding, mark):
    assert decode_text((mark + TEXT).encode(encoding), "s.toml") == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "cp1252"),
        ("âge;prix (€);température °C;año\n1;2;3;4", "cp1252"),
        ("возраст;зарплата;рост;количество детей\n1;2;3;4", "cp1251"),
        ("年齢,身長,体重,データの種類\n1,2,3,4", "cp932"),
    ],
)
def test_legacy_code_pages(text, encoding):
    assert decode_text(text.encode(encoding), "a.csv") == text


def test_a_mark_overrules_the_given_encoding():
    assert decode_text(TEXT.encode("utf-16"), "s.toml", "cp1252") == TEXT


@pytest.mark.parametrize(
    ("raw", "encoding", "message"),
    [
        (b"a\n\xff", "utf-8", "line 2.*not valid utf-8"),
        (b"a", "klingon", "not a text encoding"),
        (b"a", "base64", "not a text encoding"),
        ("ab".encode("utf-16")[:-1], None, "not valid utf-16"),
        (b"abcdefgh\0\0ijklmnopqrs", None, "binary"),
    ],
)
def test_refusals_name_the_source(raw, encoding, message):
    with pytest.raises(InputError, match=rf"s\.toml.*{message}"):
        decode_text(raw, "s.toml", encoding)
