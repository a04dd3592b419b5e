import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import synthetic
from libsvm import svmutil
from scipy.sparse import csr_array
from sklearn import svm
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from threadpoolctl import threadpool_info, threadpool_limits

from heartclass import ENN, KNN, LDA, SVC, DistantInputWarning, GMeans, InputError, qrs_features
from heartclass.io.packages import COLUMNS
from heartclass.thread_limit import thread_limit

X, Y = synthetic.package()
X = X[:, 1:]
FRAME = pd.DataFrame(X, columns=COLUMNS[1:])
CLASSIFIERS = [SVC(), KNN(), ENN(), LDA()]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [GMeans(), *CLASSIFIERS], ids=repr)
def test_scikit_learn_accepts_it(estimator):
    # scikit-learn's own SVC fails these two as well.
    checks = (f"check_sample_weight_equivalence_on_{form}_data" for form in ("dense", "sparse"))
    excused = dict.fromkeys(checks, "gamma='scale' ignores the weights, and SMO stops at tol")
    results = check_estimator(estimator, expected_failed_checks=excused)
    assert {result["status"] for result in results} <= {"passed", "skipped", "xfail"}


@pytest.mark.parametrize("estimator", CLASSIFIERS, ids=repr)
def test_frames_strings_pipelines_and_pickle(estimator):
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), clone(estimator))
    search = GridSearchCV(pipeline, {"standardscaler__with_mean": [True, False]}, cv=3)
    restored = pickle.loads(pickle.dumps(search.fit(FRAME, Y)))
    assert restored.predict(FRAME).tolist() == Y.tolist()


@pytest.mark.parametrize("kind", [GMeans, SVC, KNN, ENN])
def test_any_kind_of_array_gives_the_same(kind, backend):
    whole = np.round(X[:60] * 8)
    frozen = whole.copy()
    frozen.flags.writeable = False
    strided = np.repeat(whole, 2, axis=1)[:, ::2]
    forms = (
        whole.astype("f4"),
        whole.astype("i2"),
        frozen,
        strided,
        whole.copy("F"),
        csr_array(whole),
    )
    expected = kind(backend=backend.name).fit(whole, Y[:60]).predict(whole)
    for form in forms:
        assert np.array_equal(kind(backend=backend.name).fit(form, Y[:60]).predict(form), expected)


@pytest.mark.parametrize("estimator", CLASSIFIERS, ids=repr)
def test_bad_input_names_its_cause(estimator):
    with pytest.raises(ValueError, match="one class"):
        clone(estimator).fit(X, ["N"] * len(X))
    with pytest.raises(ValueError, match="NaN"):
        clone(estimator).fit(np.where(X > 6, np.nan, X), Y)
    with pytest.raises(ValueError, match="5 features"):
        clone(estimator).fit(X, Y).predict(X[:, :5])


@pytest.mark.parametrize("kind", [KNN, ENN])
def test_too_few_rows_for_k(kind):
    with pytest.raises(InputError, match="k = 9 needs"):
        kind(n_neighbors=9).fit(X[:5], Y[:5])


def test_gmeans_attributes():
    with pytest.warns(UserWarning, match="max_clusters"):
        fitted = GMeans(max_clusters=2).fit(X)
    assert fitted.n_clusters_ == len(fitted.cluster_centers_) == 2
    assert fitted.labels_[fitted.representatives_].tolist() == [0, 1]
    assert np.array_equal(fitted.predict(X), fitted.labels_)
    assert fitted.score(X) == pytest.approx(-fitted.inertia_)


def test_gmeans_transforms_and_says_why_it_stopped():
    with pytest.warns(UserWarning, match="max_clusters"):
        capped, free = GMeans(max_clusters=2).fit(X), GMeans(critical_value=1e6).fit(X)
    assert (capped.reached_max_clusters_, capped.n_iter_) == (True, 2)
    assert (free.reached_max_clusters_, free.n_iter_) == (False, 1)
    assert capped.get_feature_names_out().tolist() == ["gmeans0", "gmeans1"]
    assert (capped.transform(X).min(axis=1) ** 2).sum() == pytest.approx(capped.inertia_)


def test_gmeans_warns_where_it_splits_noise_and_its_remedy_works(recwarn):
    noise = np.random.default_rng(0).normal(size=(2000, 100))
    assert GMeans().fit(X).n_clusters_ > 1
    assert GMeans(critical_value=11).fit(noise).n_clusters_ == 1
    assert not recwarn
    with pytest.warns(UserWarning, match="fewer columns.*critical_value of about 11"):
        GMeans(4).fit(noise)


@pytest.mark.parametrize("estimator", [GMeans(), *CLASSIFIERS], ids=repr)
def test_a_failed_fit_changes_nothing(estimator):
    estimator, damaged = clone(estimator), FRAME.iloc[:, :5].mask(FRAME > 6)
    for arguments in ((damaged, Y == "V"), (X[:, :5] * np.nan, Y), (X[:1], Y[:1]))[
        : 2 if isinstance(estimator, GMeans) else 3
    ]:
        with pytest.raises(ValueError, match=r"NaN|inf|class|rows|samples"):
            (fresh := clone(estimator)).fit(*arguments)
        with pytest.raises(NotFittedError):
            fresh.predict(X)
        before = estimator.fit(X, Y).predict(X)
        with pytest.raises(ValueError, match=r"NaN|inf|class|rows|samples"):
            estimator.fit(*arguments)
        assert np.array_equal(estimator.predict(X), before)


def test_overlapping_calls_give_the_blas_threads_back():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first, second = thread_limit(1), thread_limit(1)
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def test_basic_enn_is_selectable():
    basic, incremental = (ENN(method=m).fit(X[:40], Y[:40]) for m in ("basic", "incremental"))
    assert np.array_equal(basic.predict(X[40:60]), incremental.predict(X[40:60]))


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_svc_scores_as_scikit_learn_does(kernel):
    settings = {"kernel": kernel, "class_weight": "balanced", "tol": 1e-6}
    ours, theirs = (kind(**settings).fit(X, Y).decision_function(X) for kind in (SVC, svm.SVC))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_a_saved_model_keeps_its_labels_and_columns(tmp_path):
    fitted = SVC().fit(FRAME, Y)
    fitted.save(tmp_path / "m")
    loaded = SVC.load(tmp_path / "m", backend="numpy")
    assert loaded.predict(FRAME).tolist() == Y.tolist()
    np.testing.assert_allclose(
        loaded.decision_function(X), fitted.decision_function(FRAME), atol=1e-9
    )
    with pytest.raises(InputError, match="expects the columns"):
        loaded.predict(FRAME.iloc[:, ::-1])
    with pytest.raises(InputError, match="18 columns, but m expects 17"):
        loaded.predict(np.hstack([X, X[:, :1]]))


def test_whole_number_labels_reach_libsvm_unchanged(tmp_path):
    labels = np.where(Y == "V", -4, 9)
    SVC().fit(X, labels).save(tmp_path / "m")
    theirs = svmutil.svm_load_model(str(tmp_path / "m"))
    assert svmutil.svm_predict([0] * len(X), X.tolist(), theirs, "-q")[0] == labels.tolist()


def test_a_bare_model_warns_of_distant_inputs_only(tmp_path, recwarn):
    SVC().fit(X, Y).save(tmp_path / "m")
    (tmp_path / "m.json").unlink()
    SVC.load(tmp_path / "m").predict(X)
    assert not recwarn
    with pytest.warns(DistantInputWarning, match="bias decides"):
        SVC.load(tmp_path / "m").predict(X + 300)


def test_qrs_features_of_a_known_wave():
    signal = np.zeros(200)
    signal[100], signal[105] = 2, -0.5
    assert qrs_features(signal, [100], 360).tolist() == [[10 * 2.5 / 5, 2, 4.25, 4]]


@pytest.mark.parametrize(
    ("modules", "heavy"),
    [
        (
            "harness.contenders.functions.worker_calls, harness.heartbeats.workloads.train, "
            "impls.cython",
            "sklearn scipy numba pandas",
        ),
        ("harness.cli.main", "numpy rich"),
    ],
)
def test_light_modules_stay_light(modules, heavy):
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not set(heavy.split()) & set(loaded)
