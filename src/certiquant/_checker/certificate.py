"""The check of a certificate, from its rows to its radius."""

import json
import math
from collections.abc import Callable

import numpy as np

from . import rows as rules
from .binomial import band_distance, limits_hold
from .findings import TOLERANCE, Findings
from .holdout import Fold, holdout_distance
from .proof import Section
from .rows import Fields
from .solver import exchange_distance, relaxation_distance
from .space import Array, Space, require


def check_certificate(
    claim: Fields,
    rows: Array,
    separate: Array | None = None,
    proof: Section | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Findings:
    """Check a certificate, as its JSON parses, against the rows that its rule for series keeps."""
    found = Findings()
    if proof is not None:
        with found.checking("the proof"):
            _check_issued(claim, proof)
    with found.checking("the certificate"):
        _check(claim, rows, separate, proof, progress, found)
    if found.failures and not claim.get("options") and claim.get("draw_rule") != 0:
        # Early builds of 0.1.0 drew other training rows, and nothing else tells them apart.
        early = check_certificate(claim | {"draw_rule": 0}, rows, separate, proof)
        return found if early.failures else early
    return found


def _check(
    claim: Fields,
    rows: Array,
    separate: Array | None,
    proof: Section | None,
    progress: Callable[[float], None],
    found: Findings,
) -> None:
    space, points, weights = _geometry(claim, rows.shape[1])
    training, certifying = _roles(claim, space, rows, separate, found)
    M, N, options = len(points), len(certifying), claim.get("options")
    is_candidate = claim["radii"] is None

    # Older certificates do not record what set the shares, so each is held to the whole of beta.
    share: dict[str, float] = {"domain": claim["beta"], "intervals": claim["beta"]}
    parts, is_quick = [certifying], False
    if options:
        require(is_candidate == bool(options["candidate"]), "Its radii contradict its options.")
        grid, most = rules.size_grid(options, M, training)
        require(grid[-1] >= M, f"It has {M:,} points, but its options allow {grid[-1]:,}.")
        position = sum(size < M for size in grid)
        is_largest = position == len(grid) - 1
        share, recorded = rules.shares(claim, len(grid), is_largest), claim["beta_shares"]
        recorded = recorded | recorded["sizes"][position]
        agree = all(math.isclose(recorded[name], share[name], rel_tol=1e-9) for name in share)
        require(agree, "Its shares of beta are not those that its options give.")
        parts = rules.deal(claim["seed"], certifying, rows.shape[1], most)
        is_quick = not is_largest and options["target_epsilon"] is None
    holds_out = rules.quick_subset(claim["seed"], N) if is_quick else np.ones(N, bool)

    done, passes = 0, 2 if is_candidate else 2 * len(parts) - 2
    total = N + passes * int(holds_out.sum()) * (proof is not None and "holdout" in claim["bounds"])

    def advance(count: int) -> None:
        nonlocal done
        progress((done := done + count) / total)

    if claim["domain"]["source"] == "estimated":
        outside, limit = claim["rows"]["outside"], claim["domain"]["outside_mass"]
        holds = limits_hold(outside, N + outside, 0, limit, share["domain"])
        require(holds, "Its limit on the mass outside the domain does not follow from the rows.")
        found.held.append("The estimated box, and the limit on the mass outside it, follow.")

    reach = space.reach(points)
    radii = (
        reach if is_candidate else np.minimum(np.array(claim["radii"]) / (space.unit or 1), reach)
    )
    require((radii >= 0).all(), "A radius is negative.")
    require(radii[-1] >= reach[-1] * (1 - 1e-11), "The remainder's radius misses part of the box.")
    is_covered = claim.get("cells") != "covering" or (radii >= reach * (1 - 1e-11)).all()
    require(is_covered, "Its cells do not cover the box, as it says.")
    cell = _cells(claim, space, rows, certifying, points, radii, weights, advance)
    found.held.append(f"The {'counts' if is_candidate else 'counts and weights'} are the rows'.")

    if not is_candidate:
        limits, chance = np.array(claim["intervals"], float), share["intervals"] / (2 * M)
        for number, (count, (low, high)) in enumerate(zip(claim["counts"], limits, strict=True)):
            holds = limits_hold(count, N, low, high, chance)
            require(holds, f"The interval of cell {number} is narrower than its count proves.")
        found.held.append("Each cell's interval follows from its count.")

    trivial = space.radius(space.power_mean(reach, weights))
    is_capped = claim["comparison"]["trivial"] >= trivial * (1 - TOLERANCE)
    require(is_capped, f"Its trivial radius is too small: it is {trivial:.7g}.")
    if not options:
        found.left_open.append(
            "The radius is not confirmed: the certificate is older than proofs. It records no "
            "shares of beta, so each of its limits was held only to the whole of beta."
        )
        return

    def holdout(proof: Section) -> float:
        dealt = np.concatenate(parts)
        part_of = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        folds = [Fold(1.0, weights, dealt)]
        if not is_candidate:
            frequencies = (np.bincount(cell[part], minlength=M) / len(part) for part in parts)
            folds = [
                Fold(len(parts[r]) / N, w, dealt[holds_out & (part_of != r)])
                for r, w in enumerate(frequencies)
            ]
        return holdout_distance(space, rows, points, folds, share["holdout"], proof, advance)

    def distance(method: str) -> float | None:
        """None where a proof is needed and there is none."""
        if method == "band":
            require(share["band"] and rows.shape[1] == 1, "The band has no share of beta.")
            return band_distance(space, rows[certifying, 0], points, weights, share["band"])
        if proof is None:
            return None
        if method == "holdout":
            require(share["holdout"], "The holdout bound has no share of beta.")
            return holdout(proof / method)
        require(not is_candidate, f"A candidate has no cells for {method!r}.")
        if method == "relaxation":
            return relaxation_distance(space, points, radii, weights, limits, proof / method)
        a, b = limits[:, 1] - weights, weights - limits[:, 0]
        return exchange_distance(space, points, radii, weights, a, b, proof / method)

    proved, on_trust = trivial, math.inf
    for method, bound in claim["bounds"].items():
        with found.checking(f"the bound {method!r}"):
            stated = bound["epsilon"]
            if stated >= trivial * (1 - TOLERANCE) or (length := distance(method)) is None:
                continue
            require(length >= 0, f"The proof of {method!r} gives no number.")
            proved = min(proved, radius := min(space.radius(length), trivial))
            if radius <= stated * (1 + TOLERANCE):
                found.held.append(f"The bound {method!r} gives the radius {radius:.7g}.")
                continue
            word = proof.number("milp/solver_word") if proof and method == "milp" else math.inf
            require(
                space.radius(word) <= stated * (1 + TOLERANCE) and word > 0,
                f"The bound {method!r} is stated as {stated:.7g}, but only {radius:.7g} follows.",
            )
            on_trust = stated

    stated = claim["epsilon"]
    if proof is None:
        found.left_open.append(
            "The radius is not confirmed, since no proof was given. Give the file from "
            "`save_proof`. If none was kept, certify the same samples with the certificate's "
            "options and proof=True."
        )
        return
    found.epsilon = proved
    if not proved <= stated * (1 + TOLERANCE) and not found.failures:
        require(stated >= on_trust, f"Its radius is {stated:.7g}, but only {proved:.7g} follows.")
        found.left_open.append(
            f"The radius {stated:.7g} rests on the word of the solver {options['solver'].upper()}, "
            f"which gives no proof. Without it, the radius {proved:.7g} holds."
        )


def _check_issued(claim: Fields, proof: Section) -> None:
    """The proof repeats the fields that the rows cannot settle, such as the wording."""

    def differ(issued: object, given: object) -> bool:
        if isinstance(issued, dict) and isinstance(given, dict):  # Later releases add fields.
            return any(differ(value, given.get(name)) for name, value in issued.items())
        if isinstance(issued, list) and isinstance(given, list) and len(issued) == len(given):
            return any(map(differ, issued, given))
        return issued != given

    issued = json.loads(proof.text("issued", most=2 * len(json.dumps(claim)) + 2**16))
    changed = [name for name in dict(issued) if differ(issued[name], claim.get(name))]
    require(not changed, f"The proof was made for a certificate with other {', '.join(changed)}.")


def _geometry(claim: Fields, columns: int) -> tuple[Space, Array, Array]:
    """The working coordinates, the points in them, and the weights."""
    points, weights = np.array(claim["support_points"], float), np.array(claim["weights"], float)
    lower, upper, scale = (
        np.array(each, float).reshape(columns)
        for each in (claim["domain"]["lower"], claim["domain"]["upper"], claim["scale"])
    )
    norm, order, origin = float(claim["norm"]), claim["order"], claim.get("working_origin")
    origin = np.array(origin or points[np.argmax(claim["counts"])].clip(lower, upper), float)
    require(points.shape == (len(weights), columns), "Its points do not fit the columns.")
    require((weights >= 0).all() and abs(weights.sum() - 1) < 1e-12, "Its weights are no shares.")
    require(0 < claim["beta"] < 1, "Its beta is not between 0 and 1.")
    require(norm >= 1 and order >= 1 and (scale > 0).all(), "Its metric is not a distance.")
    require(((lower <= origin) & (origin <= upper)).all(), "Its origin is not in its domain.")
    if claim["radii"] is None:  # A candidate's points of no weight take no part.
        points[weights == 0] = origin
    unit = rules.diameter(lower, upper, points, scale, norm)
    space = Space(lower, upper, origin, scale, unit, norm, order)
    return space, space.place(points), weights


def _roles(
    claim: Fields, space: Space, rows: Array, separate: Array | None, found: Findings
) -> tuple[Array, Array]:
    """The training rows, and the indices of the certifying rows that lie in the box."""
    counted, outcome = claim["rows"], claim.get("separate_training")
    if separate is not None and rules.digest(rows, separate) != claim["input_sha256"]:
        separate = None
    require(
        separate is not None or rules.digest(rows) == claim["input_sha256"],
        "The rows do not match its digest.",
    )
    require(
        outcome is None or (outcome == "used") == (separate is not None),
        "Its digest contradicts what it says of separate training rows.",
    )
    found.held.append(f"The {len(rows):,} rows match the certificate's digest.")

    source = rows if separate is None else separate
    rule = claim.get("draw_rule", 1)
    if options := claim.get("options"):
        # Earlier rules allow for counts that differ at ties, which no radius may rest on.
        require(rule >= 2, f"It records its options, so its draw rule cannot be {rule}.")
        size = rules.training_size(options, *source.shape, is_separate=separate is not None)
        require(counted["training"] == size, f"Its options give {size:,} training rows.")
    trains = rules.training_rows(claim["seed"], counted["training"], len(source), rule)
    offered = ~trains if separate is None else np.ones(len(rows), bool)
    is_inside = rules.inside(rows, space.lower, space.upper)
    if claim["domain"]["source"] == "declared":
        require(is_inside.all(), f"Row {is_inside.argmin() + 1:,} lies outside its domain.")
        found.held.append("Every row lies in the declared domain.")
    else:
        same = np.array_equal(rules.estimated_box(source[trains]), [space.lower, space.upper])
        require(same, "Its box is not that of the training rows which the seed draws.")
    certifying = np.flatnonzero(offered & is_inside)
    require(
        (counted["certifying"], counted["outside"])
        == (len(certifying), offered.sum() - len(certifying)),
        f"Its counts of rows are wrong: {len(certifying):,} certifying rows lie in the box.",
    )
    return source[trains], certifying


def _cells(
    claim: Fields,
    space: Space,
    rows: Array,
    certifying: Array,
    points: Array,
    radii: Array,
    weights: Array,
    advance: Callable[[int], None],
) -> Array:
    """Each row's cell, once the counts and the weights are found to agree with them."""
    counts, is_candidate = np.array(claim["counts"]), claim["radii"] is None
    searched = weights > 0 if is_candidate else np.arange(len(points)) < max(1, len(points) - 1)
    cell, borderline = rules.cells(
        space, rows, certifying, points[searched], radii[searched], advance
    )
    own = np.bincount(np.append(np.flatnonzero(searched), len(points) - 1)[cell[certifying]])
    own = np.pad(own, (0, len(points) - len(own)))
    # Rule 1 left ties to rounding. So does a candidate, on whose counts nothing rests.
    spare = 2 * borderline if is_candidate or claim.get("draw_rule", 1) < 2 else 0
    require(
        counts.sum() == len(certifying) and np.abs(own - counts).sum() <= spare,
        f"Its counts are not those of the rows: see cell {np.abs(own - counts).argmax()}.",
    )
    is_frequency = is_candidate or np.array_equal(weights, counts / len(certifying))
    require(is_frequency, "Its weights are not the cells' frequencies.")
    return cell
