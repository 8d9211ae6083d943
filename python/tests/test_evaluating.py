import doctest
import pickle

import pandas
import pytest

import sdes


def test_the_example_in_the_docstring():
    assert doctest.testmod(sdes) == (0, 3)


def test_run_and_solve_agree(queue, length):
    simulated = queue.run({"load": 0.9}, precision=0.05, confidence=0.999, seed=3)
    reward = simulated["length"]
    assert reward.status == "ok" and reward.low < length(0.9, 3) < reward.high
    assert (simulated.seed, simulated.params, list(simulated)) == (3, {"load": 0.9, "room": 3}, ["length", "loss"])
    assert queue.solve()["length"].value == pytest.approx(length(0.5, 3))


def test_keywords_are_flags(queue, tmp_path):
    files = {"per_replication": tmp_path / "each.csv", "report": tmp_path / "page.html"}
    results = queue.run(reward=["loss"], horizon=100, replications=7, common_numbers=True, rare=False, **files)
    assert pandas.read_csv(files["per_replication"])["loss"].mean() == pytest.approx(results["loss"].value)
    assert "--replications=7" in files["report"].read_text()
    with pytest.raises(sdes.UsageError, match="--precision"):
        queue.run(precison=0.1)


def test_curves_become_rows():
    model = sdes.parse("place Up = 1; transition Fail { in Up; rate 1; } reward up = prob(#Up > 0, at: [0, 1]);")
    frame = model.solve().to_pandas()
    assert list(frame.columns) == ["name", "value", "low", "high", "status", "at"]
    assert list(frame["value"]) == pytest.approx([1, 0.36787944])
    assert list(frame["at"]) == [0, 1]


def test_a_sweep_gives_differences(queue, length):
    sweep = queue.sweep({"room": range(2, 5), "load": "0.2..=0.8:*2"}, baseline={"room": 2}, solve=True)
    frame = sweep.to_pandas()
    assert len(sweep) == 9 and list(frame.columns[:3]) == ["room", "load", "length"]
    expected = [length(load, room) - length(load, 2) for load, room in zip(frame["load"], frame["room"], strict=True)]
    assert list(frame["length_difference"]) == pytest.approx(expected)
    assert sweep[-1]["length"].difference.significant
    assert "significantly higher" in repr(sweep) and "difference from the baseline" in sweep._repr_html_()


def test_designs_come_from_a_frame_and_may_fail(queue, length):
    points = pandas.DataFrame({"load": [0.3, 7.0], "room": [2, 4]})
    with pytest.warns(sdes.ResultWarning, match="outside the declared range"):
        sweep = queue.sweep(points=points, solve=True)
    assert sweep[0]["length"].value == pytest.approx(length(0.3, 2))
    assert list(sweep.to_pandas()["status"]) == ["ok", "error"]


def test_optimize(queue):
    best = queue.optimize(minimize="room", vary={"room": range(1, 10)}, subject_to="loss < 0.01", solve=True)
    assert (best.params["room"], best.complete) == (6, True)


def test_sensitivity_and_uncertainty(queue, length):
    ranked = queue.sensitivity(solve=True, reward="length").to_pandas().set_index("param")
    slope = (length(0.50001, 3) - length(0.49999, 3)) / 0.00002
    assert list(ranked["derivative"]) == pytest.approx([slope, length(0.5, 4) - length(0.5, 3)])
    spread = queue.sensitivity(uncertain={"load": "uniform(0.4, 0.6)"}, solve=True, draws=100).to_pandas()
    assert spread["p50"][0] == pytest.approx(length(0.5, 3), rel=0.01)
    assert spread["load_share"][0] == pytest.approx(1, abs=0.001)


def test_a_model_is_read_once_and_can_be_pickled(queue_file, length):
    model = sdes.load(queue_file, {"room": 5})
    queue_file.unlink()
    assert model.params == {"load": 0.5, "room": 5}
    results = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(model)).solve()))
    assert results["length"].value == pytest.approx(length(0.5, 5))
    assert [row.params["room"] for row in model.sweep({"room": [1, 2]}, solve=True)] == [1, 2]
    assert "Arrive" in model._repr_svg_()


def test_an_open_constant_gets_its_value_later(tmp_path):
    path = tmp_path / "count.prism"
    path.write_text("ctmc const int N; module m x: [0..N] init 0; [] x < N -> 2: (x' = x + 1); endmodule")
    path.with_suffix(".props").write_text('"time": T=? [ F x = N ];')
    model = sdes.load(path)
    assert model.solve({"N": 4})["time"].value == pytest.approx(2)
    assert list(model.sweep({"N": [1, 2]}, solve=True).to_pandas()["time"]) == pytest.approx([0.5, 1])
    with pytest.raises(sdes.UsageError, match="`N` has no value"):
        model.solve()


def test_errors_have_their_kinds(queue, tmp_path):
    with pytest.raises(sdes.ModelError, match=r"(?s)E0\d+.*out Qeue"):
        sdes.parse("place Queue; transition Arrive { rate 1; out Qeue; }")
    with pytest.raises(sdes.ModelError, match="missing.sdes"):
        sdes.load(tmp_path / "missing.sdes")
    with pytest.raises(sdes.UsageError, match="did you mean `room`"):
        queue.run({"rom": 2})
    with pytest.raises(sdes.EvaluationError, match="states"):
        queue.solve({"room": 40}, max_states=5)


def test_warnings_point_to_the_caller(queue):
    with pytest.warns(sdes.ResultWarning, match="max-time") as caught:
        assert queue.run(precision=1e-6, max_time=0.2, reward="length")["length"].status == "imprecise"
    assert caught[0].filename == __file__
    with pytest.warns(sdes.ModelWarning, match="unused"):
        model = sdes.parse("const unused = 1; reward one = 1;")
    assert model.solve()["one"].value == 1
