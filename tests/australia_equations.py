"""The Australian model written out again with sparse matrices, for SciPy. It shares no code with the engine.

The state is (injecting, treatment, age, stage), in the engine's order, under the published scaling.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

STAGES = ["S0", "S1", "S2", "S3", "S4", "A", "F0", "F1", "F2", "F3", "F4", "DC", "HCC", "LT1", "LT2"]
STAGES += ["T0", "T1", "T2", "T3", "T4"]
AT = {name: i for i, name in enumerate(STAGES)}
AGES = [20, 25, 30, 35, 45, 55, 65, 75, 85]
SHAPE = (2, 2, 9, 20)
CELL = np.arange(720).reshape(SHAPE)
MARKET = ([1950, 2000, 2005], [1, 2.5, 1])


def rate(probability):
    return -np.log1p(-probability)


def matrix(arrows):
    """People a year as a matrix on the state, from (source cells, destination cells, rate)."""
    parts = [[each.ravel() for each in np.broadcast_arrays(*arrow)] for arrow in arrows]
    source, destination, rates = (np.concatenate(each) for each in zip(*parts, strict=True))
    entries = (np.r_[rates, -rates], (np.r_[destination, source], np.r_[source, source]))
    return sparse.csr_array(entries, shape=(720, 720))


def cells(stage, who=slice(None), failed=slice(None)):
    return CELL[who, failed, :, AT[stage]]


def indicator(*groups):
    chosen = np.zeros(720)
    for group in groups:
        chosen[group] = 1
    return chosen


class Equations:
    def __init__(self, p):
        self.p = p
        acute = 52 / p["acute_weeks"]
        moves = [
            ("A", "S0", acute * p["clearance"]),
            ("A", "F0", acute * (1 - p["clearance"])),
            ("LT1", "LT2", 1),
        ]
        moves += [(f"T{k}", f"S{k}", 52 / p["treatment_weeks"]) for k in range(5)]
        moves += [
            (a, b, rate(p[f"{a}_to_{b}".lower()])) for a, b in [("F4", "DC"), ("F4", "HCC"), ("DC", "HCC")]
        ]
        moves += [(a, "LT1", rate(p[f"{a.lower()}_to_transplant"])) for a in ("DC", "HCC")]
        moves += [("S4", b, rate(p[f"cured_to_{b.lower()}"])) for b in ("DC", "HCC")]
        steady = [(cells(a), cells(b), r) for a, b, r in moves]
        for i, who in enumerate(["current", "former"]):
            for k in range(4):
                steady.append((cells(f"F{k}", i), cells(f"F{k + 1}", i), rate(p[f"f{k}_to_f{k + 1}_{who}"])))
        steady.append((CELL[:, :, :-1], CELL[:, :, 1:], 1 / np.diff(AGES)[:, None]))
        steady += [(CELL[0], CELL[1], 1 / p["injecting_years"]), (CELL[1], CELL[0], rate(p["relapse"]))]
        background = {
            who: rate(np.array([p[f"death_{who}_{age}"] for age in AGES]) / p["mortality_per"])[:, None]
            for who in ("current", "former")
        }
        self.liver_death = np.zeros(720)
        for stage in ("DC", "HCC", "LT1", "LT2"):
            self.liver_death[cells(stage)] = rate(p[f"{stage.lower()}_to_death"])
            steady.append((cells(stage), 0, self.liver_death[cells(stage)]))
        self.steady = matrix([*steady, (CELL[1], 0, background["former"])])
        self.drug_deaths = matrix([(CELL[0], 0, background["current"])])
        infections = [("S0", "A"), *((f"S{k}", f"F{k}") for k in range(1, 5))]
        self.infection = matrix([(cells(a, 0), cells(b, 0), 1.0) for a, b in infections])
        self.current, self.susceptible = indicator(CELL[0]), indicator(CELL[0, :, :, :5])
        self.infectious, self.chronic = indicator(CELL[0, :, :, 5:15]), indicator(CELL[0, :, :, 6:15])
        self.weight = np.repeat([p["current_weight"], p["former_weight"]], 360)

        # Groups: advanced current, advanced former, early current, early former.
        groups = [(who, stages) for stages in (STAGES[9:13], STAGES[6:9]) for who in (0, 1)]
        self.groups = np.array([indicator(*(cells(s, who, 0) for s in stages)) for who, stages in groups])
        treatment = []
        for who, stages in groups:
            cure = p["svr"] * (p["completion"] if who == 0 else 1)
            for stage in stages:
                treated = "T" + (stage[1] if stage[0] == "F" else "4")
                treatment.append((cells(stage, who, 0), cells(treated, who, 0), cure))
                treatment.append((cells(stage, who, 0), cells(stage, who, 1), 1 - cure))
        self.treatment = matrix(treatment)

    def initial(self):
        p, state = self.p, np.zeros(SHAPE)
        injectors = p["cohort"] * p["initial_injecting"]
        state[0, 0, 0, AT["F0"]] = injectors * p["initial_prevalence"]
        state[0, 0, 0, 0] = injectors * (1 - p["initial_prevalence"])
        state[1, 0, 0, 0] = p["cohort"] - injectors
        return state.ravel()

    def force(self, year, state, programme):
        lowered = 1 - self.p["harm_reduction"] if programme else 1
        infectious = (self.infectious @ state) / (self.current @ state)
        return self.p["infection_rate"] * np.interp(year, *MARKET) * lowered * infectious

    def uptake(self, state, courses, share):
        """Courses per person a year in each compartment."""
        size = self.groups @ (self.weight * state)
        omega = size[0] / (share * (size[0] + size[1]) + (1 - share) * (size[0] + size[2]))
        most = self.p["max_uptake"] * size
        given = np.minimum(
            courses * np.array([omega, share * (1 - omega), (1 - share) * (1 - omega), 0]), most
        )
        room = most - given
        given += room * min(1, (courses - given.sum()) / room.sum())
        return (given / size) @ self.groups

    def change(self, year, state, programme=None):
        net = self.steady @ state + np.interp(year, *MARKET) * (self.drug_deaths @ state)
        net += self.force(year, state, programme) * (self.infection @ state)
        if programme and programme[0]:
            net += self.treatment @ (self.uptake(state, *programme) * state)
        return net

    def burn_in(self, rtol):
        state = self.initial()
        for span in [(1950, 2000), (2000, 2005), (2005, 2015)]:
            state = solve_ivp(self.change, span, state, rtol=rtol, atol=rtol / 10).y[:, -1]
        return state

    def run(self, courses=0, share=0, rtol=1e-10):
        """Real people along (year from 2015 to 2030, compartment)."""
        years = np.arange(2015, 2031.0)
        options = {"t_eval": years, "rtol": rtol, "atol": rtol / 10, "args": ((courses, share),)}
        return solve_ivp(self.change, (2015, 2030), self.burn_in(rtol), **options).y.T * self.weight

    def outcomes(self, people):
        """Prevalence, incidence and liver deaths, from what `run` gives."""
        force = [self.force(2015 + i, state, i > 0) for i, state in enumerate(people)]
        return {
            "prevalence": (people @ self.chronic) / (people @ self.current),
            "incidence": force * (people @ self.susceptible),
            "liver_deaths": people @ self.liver_death,
        }

    def present_values(self, courses, share, discount):
        """Cost and QALYs, discounted inside the solver."""
        p = self.p
        price, utility = np.zeros(SHAPE), np.zeros(SHAPE)
        kinds = ["susceptible", *["cured"] * 4, "acute", *["mild"] * 3, "f3", "f4", "dc", "hcc", "lt1", "lt2"]
        utility[...] = [
            p[f"utility_{k}"] for k in [*kinds, *["treated_mild"] * 3, "treated_f3", "treated_f4"]
        ]
        price[..., 6:13] = [p[f"cost_{kind}"] for kind in kinds[6:13]]
        price[0, :, :, 6:15] += p["cost_injector_care"]
        # One-off costs, as a price a year on the compartment that the flow leaves.
        cancer, transplant = p["cost_new_hcc"], p["cost_transplant"]
        price[..., AT["S4"]] += p["cost_cured_cirrhosis"] + cancer * rate(p["cured_to_hcc"])
        price[..., AT["A"]] += p["cost_diagnosis"] * 52 / p["acute_weeks"] * (1 - p["clearance"])
        price[..., 15:] += p["cost_cure"] * 52 / p["treatment_weeks"]
        price[0, :, :, AT["F3"]] += p["cost_new_cirrhosis"] * rate(p["f3_to_f4_current"])
        price[1, :, :, AT["F3"]] += p["cost_new_cirrhosis"] * rate(p["f3_to_f4_former"])
        price[..., AT["F4"]] += cancer * rate(p["f4_to_hcc"])
        price[..., AT["DC"]] += cancer * rate(p["dc_to_hcc"]) + transplant * rate(p["dc_to_transplant"])
        price[..., AT["HCC"]] += transplant * rate(p["hcc_to_transplant"])
        course = np.tile(np.where(np.arange(20) < AT["F4"], p["course_cost"], p["course_cost_cirrhosis"]), 36)
        reinfected = p["cost_diagnosis"] * indicator(CELL[0, :, :, 1:5])

        def change(year, extended):
            state = extended[:720]
            prices = price.ravel() + reinfected * self.force(year, state, True)
            prices = prices + course * self.uptake(state, courses, share)
            present = np.exp(-discount * (year - 2015)) * self.weight * state
            return np.r_[
                self.change(year, state, (courses, share)), prices @ present, utility.ravel() @ present
            ]

        return solve_ivp(change, (2015, 2030), np.r_[self.burn_in(1e-9), 0, 0], rtol=1e-9, atol=1e-9).y[
            720:, -1
        ]


def error(people, exact):
    """The largest error in any stage and year, as a share of that stage at its largest (at least 1)."""
    people, exact = (each.reshape(len(each), 2, 18, 20).sum(axis=2) for each in (people, exact))
    return (np.abs(people - exact) / np.maximum(exact.max(axis=0), 1)).max()
