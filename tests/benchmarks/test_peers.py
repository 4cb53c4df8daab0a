from benchmarks import elglm, harness, peers


def test_a_missing_peer_is_named_and_left_out(monkeypatch, capsys):
    monkeypatch.setattr(harness.shutil, "which", lambda name: None)
    monkeypatch.setattr(elglm, "seconds", lambda function: 0.0123)
    peers.run(["elglm"], record=False)
    shown = capsys.readouterr().out
    assert "12\N{NO-BREAK SPACE}ms" in shown
    assert "left out: R's melt." in shown
