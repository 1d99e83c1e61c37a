"""The titles of new entries, whatever is there already."""

from types import SimpleNamespace

from hypothesis import given, strategies as st

from custom_components.inverter_modbus.inverter.flow.titles import titles_for

INVERTERS = st.builds(
    SimpleNamespace,
    name=st.sampled_from(["SG10RT", "SG10RT-P2"]),
    address=st.integers(1, 3),
    has_serial=st.booleans(),
    identity=st.builds(SimpleNamespace, serial=st.text("01", min_size=1, max_size=6)),
)


@given(st.lists(st.lists(INVERTERS, max_size=4), max_size=5))
def test_no_two_are_alike_and_each_names_its_model(dialogs):
    entries = []
    for chosen in dialogs:
        for found, title in zip(chosen, titles_for(chosen, entries), strict=True):
            assert title.split()[0] == found.name
            entries.append(SimpleNamespace(title=title, data={"unit_id": found.address}))
    assert len({entry.title for entry in entries}) == len(entries)
