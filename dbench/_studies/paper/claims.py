"""The paper's claims, each with the test that it is put to on every network."""

import numpy as np
import pandas as pd

from dbench._arrays import Array
from dbench._report.text import counted, scientific
from dbench._results.result import Result
from dbench._studies.paper.experiments import CENSORED, DECENTRALIZED, Measurements, sufficient_rhos

COLUMNS = ["claim", "paper", "measured", "test", "passed", "networks", "verdict"]

_SIX = [*DECENTRALIZED, "acrls", "dlms"]
_Claim = tuple[str, str, str, str, "pd.Series[bool]"]

CONDITIONS = (
    "The noise level is known, ρ is 0.9/(γ·λmax), and CD-RLS-3's estimates are cut back to length "
    "10. The theorem leaves t₀ open; it is p here, the first slot that can fix all entries, and a "
    "later one would only loosen the bound."
)


def verdict(passed: int, networks: int) -> str:
    if passed >= 0.8 * networks:
        return "holds"
    return "does not hold" if passed <= 0.2 * networks else "mixed"


def by_network(result: Result, column: str) -> pd.DataFrame:
    """Seeds down, labels across. A target that is never reached costs infinitely much."""
    table = result.leaderboard.pivot(index="seed", columns="label", values=column)
    return table.fillna(np.inf)


def spread(values: "pd.Series[float]", form: str = "") -> str:
    def text(value: float) -> str:
        return "never" if np.isinf(value) else format(value, form) if form else scientific(value)

    low, high = text(values.min()), text(values.max())
    return low if low == high else f"{low} to {high}"


def judge(found: Measurements) -> pd.DataFrame:
    claims = [*_on_accuracy(found), *_on_costs(found), *_on_speed(found), *_on_protein(found)]
    rows = [
        (*texts, passed.sum(), len(passed), verdict(passed.sum(), len(passed)))
        for *texts, passed in [*claims, *_on_settings(found), *_on_theorems(found)]
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def verdict_text(passed: int, networks: int) -> str:
    return f"{verdict(passed, networks)} ({passed} of {counted(networks, 'network')})"


def _on_accuracy(found: Measurements) -> list[_Claim]:
    smrd = by_network(found.networks, "smrd")
    low, high = (smrd[["cdrls2", "cdrls3"]].agg(how, axis=1) for how in ("min", "max"))
    in_order = (smrd.drls < smrd.cdrls1) & (smrd.cdrls1 < low) & (high < smrd.acrls)
    medians = ", ".join(scientific(smrd[label].median()) for label in _SIX[:5])
    return [
        (
            "Final SMRD: D-RLS < CD-RLS-1 < CD-RLS-2 ≈ CD-RLS-3 < AC-RLS",
            "that order",
            f"medians {medians}",
            "that order, with ≈ as within 25%",
            in_order & (high < 1.25 * low),
        ),
        (
            "D-RLS reaches an SMRD of about 1e-4",
            "1e-4",
            spread(smrd.drls),
            "within a factor of 3",
            smrd.drls.between(1e-4 / 3, 3e-4),
        ),
    ]


def _on_costs(found: Measurements) -> list[_Claim]:
    sent = by_network(found.networks, "scalars_sent")
    claims: list[_Claim] = []
    for label, formula, expected in (("cdrls2", "1 − π", 0.4), ("cdrls3", "(1 − π)²", 0.16)):
        share = sent[label] / sent.drls
        claim = f"At π = 0.6, CD-RLS-{label[-1]} sends {formula} of what D-RLS does"
        passed = (share / expected - 1).abs() < 0.25
        claims.append((claim, f"{expected:g}", spread(share, ".2f"), "within 25%", passed))

    metered, leading = (
        by_network(found.at_seventy, "to_target_multiplications"),
        _leading_terms(found.at_seventy),
    )
    for label in CENSORED:
        share, leading_share = (costs[label] / costs.drls for costs in (metered, leading))
        claims.append(
            (
                f"At π = 0.7, CD-RLS-{label[-1]} reaches SMRD 0.015 with about half of "
                "D-RLS's multiplications",
                "0.5",
                f"{spread(leading_share, '.2f')} by Table I's leading terms; "
                f"{spread(share, '.2f')} with all terms",
                "at most 0.75 by the leading terms, as the paper counts",
                leading_share <= 0.75,
            )
        )
    traffic = by_network(found.at_seventy, "to_target_scalars_sent")
    claims.append(
        (
            "At π = 0.7, CD-RLS-3 sends least to reach SMRD 0.015",
            "least of four",
            f"{spread(traffic.cdrls3 / traffic.drls, '.2f')} of D-RLS's",
            "below D-RLS, CD-RLS-1 and CD-RLS-2",
            traffic.cdrls3 < traffic.drop(columns="cdrls3").min(axis=1),
        )
    )
    return claims


def leading_term(label: str, censored: float) -> float:
    """Table I's multiplications for a node and slot, in units of p²."""
    return 3.5 * (1 - censored) + (censored if label == "cdrls1" else 0)


def _leading_terms(result: Result) -> pd.DataFrame:
    curves = result.curves[result.curves["smrd_ahead"] <= result.manifest["experiment"]["target"]]
    reached = curves.groupby(["seed", "label"], as_index=False).first()
    per_slot = list(map(leading_term, reached["label"], reached["censoring_ratio"]))
    costs: pd.DataFrame = reached.assign(cost=reached["slot"] * per_slot).pivot(
        index="seed", columns="label", values="cost"
    )
    return costs.reindex(index=result.manifest["vary"]["seed"], columns=DECENTRALIZED).fillna(
        np.inf
    )


def _on_speed(found: Measurements) -> list[_Claim]:
    slots, smrd = (by_network(found.networks, key)[_SIX] for key in ("to_target_slots", "smrd"))
    measured = (
        f"{spread(slots.dlms, '.0f')} slots to 0.015 (D-RLS {spread(slots.drls, '.0f')}, AC-RLS "
        f"{spread(slots.acrls, '.0f')}); ends at {spread(smrd.dlms)}"
    )
    slowest = slots.dlms > slots.drop(columns="dlms").max(axis=1)
    test = "needs the most slots to reach 0.015"
    return [("Diffusion LMS is the slowest of the six", "slowest", measured, test, slowest)]


def _on_protein(found: Measurements) -> list[_Claim]:
    if found.protein_networks is None:
        return []
    smrd = by_network(found.protein_networks, "smrd")
    censored = pd.concat([smrd[label] for label in CENSORED])
    return [
        (
            "On the protein data CD-RLS beats AC-RLS",
            "lower SMRD",
            f"D-RLS {spread(smrd.drls)}, CD-RLS {spread(censored)}, AC-RLS {spread(smrd.acrls)}",
            "all three end lower at π = 0.6",
            smrd[CENSORED].max(axis=1) < smrd.acrls,
        )
    ]


def _on_settings(found: Measurements) -> list[_Claim]:
    drls = found.networks.leaderboard.query("label == 'drls'").set_index("seed")
    rho, bounds = drls["params"].iloc[0]["rho"], pd.Series(sufficient_rhos(found.networks))
    return [
        (
            "D-RLS works with the paper's ρ, although that is above its own sufficient bound",
            f"ρ = {rho:g}",
            f"the bound 1/(γ·λmax) is {spread(bounds, '.4f')}",
            "ρ is above the bound, and SMRD reaches 0.015",
            (bounds < rho) & drls["to_target_slots"].notna(),
        )
    ]


def _on_theorems(found: Measurements) -> list[_Claim]:
    claims: list[_Claim] = []
    for label, theorem in zip(CENSORED, (1, 1, 2), strict=True):
        slopes = pd.Series([excess_slope(result, label) for result in found.long_runs])
        claims.append(
            (
                f"Theorem {theorem}: CD-RLS-{label[-1]}'s SMRD falls at least as fast as ln(t)/t",
                "a slope of at most 0",
                f"a slope of {spread(slopes, '.2f')}",
                "the log-log slope of SMRD·t/ln t is at most 0 over the last nine tenths of "
                f"{found.long_runs[0].manifest['dataset']['slots']:,} slots",
                slopes <= 0,
            )
        )
    shares = pd.Series([max(share_of_bound(r, c) for c in CENSORED[:2]) for r in found.long_runs])
    claims.append(
        (
            "Theorem 1: CD-RLS-1 and CD-RLS-2 stay below its bound",
            "at most 1 of it",
            f"at most {spread(shares)} of it",
            "in every slot after t₀ = p",
            shares <= 1,
        )
    )
    return claims


def findings(found: Measurements) -> list[str]:
    """Measurements that put the claims in scale."""
    status = found.large_step.leaderboard["status"]
    smrd = by_network(found.networks, "smrd")
    costs = by_network(found.at_seventy, "to_target_multiplications")
    return [
        "Counting every multiplication, and not only the p² terms, CD-RLS-2 at π = 0.7 needs "
        f"{spread(costs.cdrls2 / costs.drls, '.2f')} of D-RLS's to reach SMRD 0.015 at p = 4.",
        f"With ρ = 0.3, D-RLS diverges on {(status == 'diverged').sum()} of "
        f"{counted(len(status), 'network')}.",
        f"Least squares on the pooled data ends at {spread(smrd.centralized)} (median "
        f"{scientific(smrd.centralized.median())}), and RLS with no messages at "
        f"{spread(smrd.isolated)}.",
    ]


def theorem_one_bound(result: Result) -> tuple[Array, Array]:
    """The slots after t₀ = p, and the bound on SMRD at each.

    Σⱼ (‖s₀‖²/γ + γt₀σⱼ²tr Rⱼ)/(2Q(τ)μt) + γσⱼ²λmax(Rⱼ⁻¹)·tr Rⱼ·ln t/(4Q²(τ)μt),
    where μ is the smallest eigenvalue of any Rⱼ.
    """
    known = {key: np.array(value) for key, value in result.manifest["statistics"].items()}
    params = result.leaderboard.set_index("label")["params"]["cdrls1"]
    gamma, tail = params["gamma"], (1 - params["censor"]) / 2
    eigenvalues, start = np.linalg.eigvalsh(known["covariance"]), len(known["truth"])
    excitation = gamma * known["noise_variance"] * eigenvalues.sum(axis=-1)
    constant = np.sum(known["truth"] @ known["truth"] / gamma + start * excitation) / (2 * tail)
    growth = np.sum(excitation / eigenvalues[..., 0]) / (4 * tail**2)
    slots = result.curves["slot"].unique()
    slots = slots[slots > start]
    return slots, (constant + growth * np.log(slots)) / (eigenvalues.min() * slots)


def share_of_bound(result: Result, label: str) -> float:
    """The highest ratio of SMRD to Theorem 1's bound."""
    slots, bound = theorem_one_bound(result)
    curve = result.curves[result.curves["label"] == label].set_index("slot")["smrd"]
    return float(np.max(curve[slots].to_numpy() / bound))


def excess_slope(result: Result, label: str) -> float:
    """The log-log slope of SMRD·t/ln t over the last nine tenths. The rate holds at 0 or below."""
    curve = result.curves[result.curves["label"] == label]
    late = curve[curve["slot"] >= curve["slot"].max() / 10]
    slots, smrd = late["slot"].to_numpy(), late["smrd"].to_numpy()
    return float(np.polyfit(np.log(slots), np.log(smrd * slots / np.log(slots)), 1)[0])
