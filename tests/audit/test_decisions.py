"""A mask may use only what the node that decides it has been sent."""

import linecache

import pytest

from support import run, strategy_source, write

pytestmark = pytest.mark.slow

HEAD = """
def far_end(nodes, value):
    return value[..., nodes.links.neighbour_id.astype(int).ravel(), :]

def reverse(nodes, value):
    own, far = nodes.links.own(nodes.id)[:, 0], nodes.links.neighbour_id[:, 0]
    return value[..., ((own[:, None] == far) & (far[:, None] == own)).argmax(axis=1), :]
"""
SETUP = "links, s, size = nodes.links, self.estimate, abs(error)\n"
APART = "abs(far_end(nodes, s) - links.own(s)).max(axis=0)"
WORST = "size >= links.max(far_end(nodes, size))"
SEND = "\nnodes.exchange(s, 'b', {})"
# None of these changes an estimate.
PEEKS = {
    "links": f"m = {APART} > 0.02" + SEND.format("links=m"),
    "seldom false": f"m = {APART} > 0.004" + SEND.format("links=m"),
    "seldom true": f"m = {APART} > 0.5" + SEND.format("links=m"),
    "with a timeout": f"m = {APART} > 0.02" + SEND.format("links=m, max_delay=3"),
    "beside senders": f"m = {APART} > 0.02" + SEND.format("links=m, senders=x > 0"),
    "far end's error": "m = far_end(nodes, size) < links.own(size)" + SEND.format("links=m"),
    "reverse inbox": "m = reverse(nodes, inbox.values[0]) > inbox.values[0]"
    + SEND.format("links=m"),
    "acknowledgement": "m = reverse(nodes, inbox.fresh)" + SEND.format("links=m"),
    "senders": f"m = {WORST}" + SEND.format("senders=m"),
    "receivers": f"m = {WORST}" + SEND.format("receivers=m"),
    "both ends": f"m = {WORST}" + SEND.format("senders=m, receivers=m"),
    "entries": "m = h > links.max(far_end(nodes, h))" + SEND.format("entries=m"),
    "common entries": "m = h.sum(axis=(1, 2)) > 0" + SEND.format("entries=m"),
    "to each": f"m = {APART} > 0.02\nlinks.exchange(links.own(s), 'b', m)",
    "where": f"m = {WORST}\nnodes.dot(h, h, m)",
    "where by entry": "m = h > links.max(far_end(nodes, h))\nnodes.times(h, h, where=m)",
    "where on links": f"m = {APART} > 0.02\nlinks.dot(inbox.values, inbox.values, where=m)",
    "where in a branch": f"m = {WORST}\nif m.any():\n    nodes.dot(h, h, m)",
    "marks": f"m = {WORST}\nnodes.mark_used(m)",
}
HONEST = {
    "links by the inbox": "m = abs(inbox.gaps(s)).max(axis=0) > 0.02" + SEND.format("links=m"),
    "links by age": SEND.format("links=nodes.inbox('b').age > 2, receivers=x > 0, max_delay=5"),
    "all masks": SEND.format("senders=x > 0, receivers=size > 0.1, entries=h > 0"),
    "to each": "links.exchange(links.own(s), 'b', inbox.values[0] > links.own(s[0]))",
    "no mask if all": "m = size < 2\nnodes.dot(h, h, None if m.all() else m)"
    + SEND.format("senders=None if m.all() else m"),
    "no wish if nobody sends": "m = size > 2"
    + SEND.format("senders=m, links=inbox.values[0] > 1 if m.any() else None"),
    "idle work skipped": "m = size > 2\nif m.any():\n    self.estimate += m * nodes.scale(0.01, h)",
    "marks if any": "m = size < 2\nif not m.all():\n    nodes.mark_used(m)",
}


def audited(lines, **options):
    file = write("mine.py", strategy_source("mine", SETUP + lines, head=HEAD))
    done = run(plugins=file, strategies="mine", runs=2, slots=60, audit=True, **options)
    return done.manifest["audit"][0]


@pytest.mark.parametrize("peek", PEEKS)
def test_a_mask_from_unsent_data_fails_at_its_line(peek):
    (finding,) = audited(PEEKS[peek], links="drop:rate=0.05")["findings"]
    file, _, line = finding["place"].rpartition(":")
    assert finding["rule"] == "locality"
    # One mask for all nodes has no node axis to compare, so the line that uses it is named.
    assert peek == "common entries" or "return value[" in linecache.getline(file, int(line))


@pytest.mark.parametrize("links", [[], ["drop", "sleep", "delay:jitter=2"]])
@pytest.mark.parametrize("idiom", HONEST)
def test_a_mask_from_what_a_node_knows_passes(idiom, links):
    entry = audited(HONEST[idiom], links=links)
    assert (entry["outcome"], entry["findings"], entry["shortfall"]) == ("passed", [], "")
