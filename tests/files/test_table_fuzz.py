import csv
import io

from hypothesis import given
from hypothesis import strategies as st

from agent.errors import UserError
from tests.files.reading import read

PIECES = [
    *("value", "Value (N)", "rig", "time", "censored", "unit", "x1", "x2", "Mean", "Max", "kN"),
    *("1", "2", "3.5", "3,5", "1,234", "1.234", "0", "1e999", ">7", "²", "٣", "1/2/26", "n/a"),
    *('"', "#", "sep=", "\ufeff", "\0", "é", "\r"),
    *(",", ",", ",", ";", "\t", " ", "|", "\n", "\n", "\n", "\n"),
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "wide": st.booleans(),
        "column": st.sampled_from(["1", "2", "x1"]),
        "by": st.sampled_from(["rig", "1"]),
        "decimal": st.sampled_from(".,"),
        "all_rows": st.booleans(),
        "peak": st.booleans(),
        "result": st.sampled_from(["value", "Max"]),
    },
)


@given(
    st.sampled_from(["", "value\n", "rig,value,time\n"]),
    st.lists(st.sampled_from(PIECES), min_size=12),
    OPTIONS,
)
def test_any_text_gives_readings_or_a_message(start, pieces, options):
    try:
        values = read(start + "".join(pieces), **options).values
    except UserError:
        return
    assert all(0 < value < float("inf") for value in values)


@given(
    cents=st.lists(st.integers(1, 10**9), min_size=1, max_size=12),
    names=st.permutations(["value", "specimen", "width", "note"]),
    count=st.integers(0, 3),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    extras=st.sets(st.sampled_from(["title", "units", "gap", "again", "missing", "mean", "table"])),
)
def test_any_way_of_saving_gives_the_same_values(
    cents, names, count, delimiter, marks, quoting, encoding, extras
):
    names = [name for i, name in enumerate(names) if i < count or name == "value"]
    spell = str.maketrans(dict(zip(".,", marks, strict=True)))

    def row(value, specimen, width="2.5", note="gut, geprüft"):
        cells = {"specimen": specimen, "width": width.translate(spell), "note": note}
        return [cells.get(name, value.translate(spell)) for name in names]

    rows = [["Prüfbericht 7"], []] * ("title" in extras) + [names]
    rows += [row("(N)", "", "(mm)", "")] * ("units" in extras)
    for i, cent in enumerate(cents):
        rows.append(row(f"{cent / 100:,.2f}", f"S{i}"))
        if i == 1:
            rows += [[]] * ("gap" in extras) + [names] * ("again" in extras)
            rows += [row("n/a", "S99")] * ("missing" in extras)
    if "mean" in extras and "specimen" in names:
        rows.append(row(f"{sum(cents) / len(cents) / 100:,.2f}", "Mean", note=""))
    if "table" in extras and len(names) > 1:
        rows += [[], ["Step", "Load", "Travel", "Strain"], ["1", "2", "3", "4"]]
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, quoting=quoting).writerows(rows)
    assert read(out.getvalue().encode(encoding)).values == [cent / 100 for cent in cents]
