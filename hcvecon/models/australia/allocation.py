"""How a year's courses are shared out, after the source's Appendix C."""

from hcvecon.engine.compartments.expressions import Expression, capped, lever, parameter, rationed, share

Group = tuple[str, bool]  # injecting, and whether disease is advanced


def course_uptake(eligible: dict[Group, Expression], leftovers: str) -> dict[Group, Expression]:
    """Courses per eligible person a year in each group."""
    courses, advanced_share, most = lever("courses"), lever("advanced_share"), parameter("max_uptake")
    advanced = eligible["current", True] + eligible["former", True]
    injectors = eligible["current", True] + eligible["current", False]
    # Injectors with advanced disease belong to both priority groups; this is the appendix's omega.
    overlap = capped(
        share(eligible["current", True], advanced_share * advanced + (1 - advanced_share) * injectors), 1
    )
    offered = {
        ("current", True): courses * overlap,
        ("former", True): courses * advanced_share * (1 - overlap),
        ("current", False): courses * (1 - advanced_share) * (1 - overlap),
        ("former", False): courses * 0,
    }
    taken = {group: capped(offered[group], most * size) for group, size in eligible.items()}

    def counted(amount: Expression, group: Group) -> Expression:
        # In simulated people, a course that one current injector leaves over treats several former ones.
        return amount / parameter(f"{group[0]}_weight") if leftovers == "simulated people" else amount

    left_over = sum(counted(offered[group] - taken[group], group) for group in eligible)
    room = sum(counted(most * size - taken[group], group) for group, size in eligible.items())
    filled = capped(share(left_over, room), 1)
    first = {group: rationed(offered[group], size, most) for group, size in eligible.items()}
    return {group: rate + filled * (most - rate) for group, rate in first.items()}
