"""Configuration, JSON and text files as people save them."""

import pytest

from sbcap._text import decode_text
from sbcap._validation import Strict, parse_json, read_toml, validate


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_its_mark(encoding, mark):
    text = '# 警報の設定\nname = "Тест"\n'
    assert decode_text((mark + text).encode(encoding)) == text


@pytest.mark.parametrize(
    "data", [b"\xef\xbb\xbfa\nb\n\xe9", b"a\rb\r\xe9", "\ufeffਊ\nb\n".encode("utf-16-le") + b"\x00\xdc"], ids=range(3)
)
def test_the_line_of_a_bad_octet(data):
    with pytest.raises(ValueError, match=r"^line 3 "):
        decode_text(data)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "it is empty"),
        ('{"a": 1,\r"b": 2,\r}', "line [23].*no comma after the last item"),
        ("{'a': 1}", "only double quotes"),
        ("{\u201ca\u201d: 1}", "straight quotes"),
        ('{"a":\xa01}', r"U\+00A0"),
        ('{"a": 1 // one\n}', "no comments"),
        ('{"a": 1,5}', "decimal point"),
        ('{"a": "C:\\data"}', "backslash twice"),
        ('{"a": [1', "cut short"),
        ('{"a": 1, "b": 1, "b": 2}', "'b' is given twice"),
        ("1" * 5000, "thousands of digits"),
        ("[" * 101 + "]" * 101, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_in_json_is_named(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_json(text.encode())


def test_brackets_in_text_are_no_nesting():
    assert parse_json(b'["\\"' + b"[" * 200 + b'", ' + b"[" * 99 + b"]" * 99 + b"]\x1a")[0] == '"' + "[" * 200


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('a = 1\ncells = "C:\\data\\cells.csv"', "line 2.*single quotes"),
        ("a = \u201cx\u201d", "straight quotes"),
        ("a = True", "lower case"),
        ("a: 1", "key = value"),
        ("; remark", "begins with #"),
        ("a = 1,5", "decimal point"),
        ("a = " + "1" * 5000, "thousands of digits"),
        ("a = " + "[" * 101 + "]" * 101, "nested too deeply"),
        ("a." * 100_000 + "a = 1", "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_in_toml_is_named(tmp_path, text, cause):
    (path := tmp_path / "a.toml").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=cause):
        read_toml(path)


class Sample(Strict):
    number: int = 0
    code: str = ""


def test_a_whole_number_may_have_a_decimal_point():
    assert repr(validate(Sample, {"number": 12.0}).number) == "12"


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"number": 12.5}, "valid integer$"),
        ({"number": "12"}, "without quotes"),
        ({"code": 1101}, "code: .* in quotes"),
    ],
)
def test_a_value_of_the_wrong_kind_is_named(value, cause):
    with pytest.raises(ValueError, match=cause):
        validate(Sample, value)
