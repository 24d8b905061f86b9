"""Messages with parts that only the terminal and samples_to_check.tsv may show."""

import json

from hapscan.private import counted_samples, in_full, private, shareable


def test_a_message_keeps_its_samples_apart_through_prefixes_and_json():
    odd = 'b\x03"\x02\\1é'
    message = "2 were left out" + private(f": a, {odd}", [odd, "a"], "twin") + "." + private(samples=["c"], reason="x")
    message = json.loads(json.dumps(f"t.tsv: {message}"))
    assert shareable(message) == "t.tsv: 2 were left out."
    assert in_full(message) == f"t.tsv: 2 were left out: a, {odd}."
    assert list(counted_samples(message)) == [("a", "twin"), (odd, "twin"), ("c", "x")]
