"""A random forest on the DD-HMM's covariates."""

from functools import partial

from sklearn.ensemble import RandomForestClassifier

from ddhmm_core.compare.models.classifier import Classifier
from ddhmm_core.compare.models.protocol import Task, Tuning, best_of
from ddhmm_core.util.parallel import cores

_VIEWS_A_TREE = 30_000


def tune(task: Task) -> Tuning:
    candidates: list[Tuning] = [
        {"views_a_leaf": leaf, "feature_share": share}
        for leaf in (8, 25, 80)
        for share in (0.15, 0.4)
    ]
    return best_of(task, candidates, partial(fit, trees=40))


def fit(task: Task, tuning: Tuning, trees: int = 200) -> Classifier:
    views = len(task.examples(task.training)[1])
    estimator = RandomForestClassifier(
        trees,
        min_samples_leaf=int(tuning["views_a_leaf"]),
        max_features=tuning["feature_share"],
        max_samples=min(views, _VIEWS_A_TREE),
        n_jobs=cores(),
        random_state=task.settings.seed,
    )
    return Classifier.trained(estimator, task.design.view_rows, task)
