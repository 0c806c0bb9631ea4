"""The Australian model for diffrax, on arrays shaped (injecting, treatment, age, stage), which suits XLA."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from australia_equations import AGES, AT, CELL, MARKET, SHAPE, rate

jax.config.update("jax_enable_x64", True)
AGEING = np.r_[1 / np.diff(AGES), 0][:, None]
INFECTED_FROM = np.array([AT["A"], *range(AT["F1"], AT["F4"] + 1)])


def arrays_of(equations):
    """One draw's rates, read off its sparse matrices."""
    p, steady = equations.p, equations.steady.toarray()
    stages = np.array([steady[np.ix_(CELL[who, 1, 4], CELL[who, 1, 4])] for who in (0, 1)])
    stages[:, np.arange(20), np.arange(20)] = 0
    deaths = [[p[f"death_{who}_{age}"] / p["mortality_per"] for age in AGES] for who in ("current", "former")]
    return {
        **{name: p[name] for name in ("infection_rate", "harm_reduction", "max_uptake")},
        "stages": stages - stages.sum(axis=1)[:, None] * np.eye(20),
        "background": rate(np.array(deaths)),
        "liver": equations.liver_death[:20],
        "moving": np.array([1 / p["injecting_years"], rate(p["relapse"])]),
        "cure": p["svr"] * np.array([p["completion"], 1]),
        "weight": np.array([p["current_weight"], p["former_weight"]]),
        "initial": equations.initial().reshape(SHAPE),
    }


def change(year, people, arguments):
    p, lowered, courses = arguments
    market = jnp.interp(year, *map(jnp.array, MARKET))
    dying = people * ((p["background"] * jnp.array([market, 1])[:, None])[:, None, :, None] + p["liver"])
    ageing, moving = people * AGEING, people * p["moving"][:, None, None, None]
    net = jnp.einsum("wij,wfaj->wfai", p["stages"], people) - dying - ageing - moving + moving[::-1]
    net = net.at[:, :, 1:].add(ageing[:, :, :-1]).at[0, 0, 0, 0].add(dying.sum())
    infected = (
        p["infection_rate"]
        * market
        * lowered
        * people[0, :, :, 5:15].sum()
        / people[0].sum()
        * people[0, :, :, :5]
    )
    net = (
        net.at[0, :, :, :5]
        .add(-infected)
        .at[0, :, :, 5]
        .add(infected[..., 0])
        .at[0, :, :, 7:11]
        .add(infected[..., 1:])
    )
    if courses is None:
        return net
    # All courses to current injectors first; size is along (injecting, early or advanced).
    eligible = people[:, 0, :, 6:13]
    size = p["weight"][:, None] * jnp.stack([eligible[..., :3].sum((1, 2)), eligible[..., 3:].sum((1, 2))], 1)
    given = jnp.minimum(jnp.stack([courses * size[0] / size[0].sum(), jnp.zeros(2)]), p["max_uptake"] * size)
    room = p["max_uptake"] * size - given
    given += room * jnp.minimum(1, (courses - given.sum()) / room.sum())
    treated = eligible * (given / size)[:, None, np.array([0, 0, 0, 1, 1, 1, 1])]
    cured = treated * p["cure"][:, None, None]
    net = net.at[:, 0, :, 6:13].add(-treated).at[:, 1, :, 6:13].add(treated - cured)
    return net.at[:, 0, :, 15:19].add(cured[..., :4]).at[:, 0, :, 19].add(cured[..., 4:].sum(-1))


def one_run(p, courses, rtol):
    def solved(first, last, people, arguments, saveat, corners=None):
        control = diffrax.PIDController(rtol, rtol / 10, step_ts=corners)
        term, method = diffrax.ODETerm(change), diffrax.Tsit5()
        return diffrax.diffeqsolve(
            term,
            method,
            first,
            last,
            0.1,
            people,
            arguments,
            saveat=saveat,
            stepsize_controller=control,
            max_steps=100_000,
            adjoint=diffrax.ForwardMode(),
        ).ys

    state = solved(
        1950.0, 2015.0, p["initial"], (p, 1, None), diffrax.SaveAt(t1=True), jnp.array([2000.0, 2005.0])
    )[0]
    people = solved(
        2015.0,
        2030.0,
        state,
        (p, 1 - p["harm_reduction"], courses),
        diffrax.SaveAt(ts=jnp.arange(2015, 2031.0)),
    )
    return (people * p["weight"][:, None, None, None]).reshape(16, 720)


def batched(draws):
    """A function of (courses, rtol) that runs all the draws at once."""
    stacked = jax.tree.map(lambda *values: jnp.array(np.array(values)), *map(arrays_of, draws))
    compiled = jax.jit(jax.vmap(one_run, (0, None, None)))
    return lambda courses, rtol: np.asarray(compiled(stacked, float(courses) or None, rtol))
