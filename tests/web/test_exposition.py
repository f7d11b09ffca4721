from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from agent.web.metrics import Family, labels, pieces


@given(st.text(alphabet='a{}"\\\n, ü='), st.floats(allow_nan=False))
def test_the_text_is_what_prometheus_client_writes_by_itself(name, value):
    registry = CollectorRegistry()
    Gauge("weibull_x", "Help.", ["chart", "stream"], registry=registry).labels("c", name).set(value)
    samples = [
        (f"{labels(chart='c')},{labels(stream=name)}", value),
        ("", None),
        ("", float("nan")),
    ]
    assert b"".join(pieces(Family("x", "Help.", samples))) == generate_latest(registry)
