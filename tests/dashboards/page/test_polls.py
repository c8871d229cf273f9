"""What an open view costs each time that it asks for itself again."""

import re

import pytest


@pytest.mark.parametrize("view", ["", "/twin", "/losses", "/recommendations", "/orders", "/what-if"])
def test_a_poll_does_not_unpack_the_analysis(backend, client, monkeypatch, view):
    edition = re.search(r'data-edition="(\w+)"', client.get(f"/lines/gearbox{view}").text)[1]
    outline, unpacked = backend.outline("gearbox"), []
    monkeypatch.setattr(backend, "outline", lambda _: outline)
    monkeypatch.setattr(backend, "analysis", unpacked.append)
    answer = client.get(f"/lines/gearbox{view}", headers={"Linetwin-Edition": edition})
    assert (answer.status_code, unpacked) == (200, [])
