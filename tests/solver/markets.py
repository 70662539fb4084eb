"""Small seeded markets, in the JSON form."""

import copy
import random


def agent(name, units, values, reaches=None, **more):
    listed = {} if reaches is None else {"reaches": reaches}
    return {"id": name, "units": units, "values": values, **listed, **more}


def all_compatible(sellers, buyers, **more):
    pairs = [[seller["id"], buyer["id"]] for seller in sellers for buyer in buyers]
    return {"sellers": sellers, "buyers": buyers, "pairs": pairs, **more}


def figure_one():
    """Figure 1 of Adiga et al. (2024)."""
    return {
        "sellers": [
            agent("1", [1], [15], ["stem"]),
            agent("2", [1], [19], ["west"]),
            agent("3", [1, 1], [21, 23], ["east"]),
        ],
        "buyers": [
            agent("4", [1, 1], [27, 25], ["east"]),
            agent("5", [1], [23], ["stem"]),
            agent("6", [1], [29], ["west"]),
        ],
        "river": {"links": [["west", "stem"], ["east", "stem"]], "direction": "both"},
    }


def random_market(seed, *, agents=3, lots=2, units=2, values=6, reaches=6, monotone=True):
    """Forks, splits, cycles, several diversions, ties, zero values, empty lots and empty sides."""
    rng = random.Random(seed)
    names = [f"r{n}" for n in range(rng.randint(1, reaches))]
    step = rng.choice([1, 1, 0.25, 2.0**-30, 2.0**60])

    def side(buying):
        count = rng.randint(0 if rng.random() < 0.1 else (agents + 1) // 2, agents)
        ranked = rng.random() < 0.5
        members = []
        for name in rng.sample(range(1, 4 * agents), count):
            worth = [step * (rng.randint(0, values) + buying) for _ in range(rng.randint(1, lots))]
            if rng.random() < 0.15:
                worth[0] = 0
            if monotone:
                worth.sort(reverse=buying)
            sizes = [rng.randint(rng.random() > 0.05, units) for _ in worth]
            diversions = rng.choices(names, k=rng.choice([1, 1, 1, 2, 3]))
            priority = {"priority": rng.randint(-1, agents)} if ranked else {}
            members.append(agent(str(name), sizes, worth, diversions, **priority))
        return members

    market = {"sellers": side(False), "buyers": side(True)}
    if rng.random() < 0.2:
        every_pair = all_compatible(market["sellers"], market["buyers"])["pairs"]
        market["pairs"] = [pair for pair in every_pair if rng.random() < 0.6]
        for member in market["sellers"] + market["buyers"]:
            del member["reaches"]
    else:
        links = [[name, rng.choice(names[:n])] for n, name in enumerate(names) if n]
        links = [link for link in links if rng.random() < 0.9]
        links += [rng.choices(names, k=2) for _ in range(rng.randint(0, reaches // 3))]
        market["river"] = {"links": links, "direction": rng.choice(["both", "both", "downstream"])}
    if rng.random() < 0.25:
        market |= {"unit_af": 2, "cost_usd_per_af": step * rng.choice([0.5, 0.75, 1])}
    if rng.random() < 0.15:
        market["value_rule"] = False
    return market


def with_version_2(market, seed):
    """Any direction and some instream buyers, on whatever network the market has."""
    rng, market = random.Random(seed), copy.deepcopy(market)
    if "river" in market:
        market["river"]["direction"] = rng.choice(["any", "any", "both", "downstream"])
        for buyer in market["buyers"]:
            buyer["instream"] = rng.random() < 0.25
    return market


def limited_market(seed, *, reaches=6, most=2, **sizes):
    """Trees with headroom, where the sellers lean to the mouth so that it often binds."""
    rng, market = random.Random(-seed), random_market(seed, **sizes)
    market.pop("pairs", None)
    names = [f"r{n}" for n in rng.sample(range(100 * reaches), rng.randint(2, reaches))]
    links = [[name, rng.choice(names[max(n - 3, 0) : n])] for n, name in enumerate(names) if n]
    links = links[:1] + [link for link in links[1:] if rng.random() < 0.97]
    for link in links:
        if link is links[0] or rng.random() < 0.75:
            link.append(rng.randint(rng.random() < 0.7, most))
    for seller in market["sellers"]:
        seller["reaches"] = [rng.choice(names[: rng.randint(1, len(names))])]
    for buyer in market["buyers"]:
        buyer |= {"reaches": [rng.choice(names)], "instream": rng.random() < 0.15}
    direction = ["any", "both", "any", "both", "downstream"][seed % 5]
    return market | {"river": {"links": links, "direction": direction}}


def with_floors(market, seed, *, groups=False, most=2):
    rng = random.Random(seed)
    ids = [buyer["id"] for buyer in market["buyers"]]
    floors = [{"buyers": [b], "units": rng.randint(0, most)} for b in ids if rng.random() < 0.45]
    for _ in range(rng.randint(1, 3) if groups and len(ids) > 1 else 0):
        members = rng.sample(ids, rng.randint(2, max(len(ids) - 1, 2)))
        floors.append({"buyers": members, "units": rng.randint(1, most + 1)})
    return {**market, "floors": floors}


def shuffled(market, seed):
    rng, market = random.Random(seed), copy.deepcopy(market)
    floors = market.get("floors", [])
    lists = [market["sellers"], market["buyers"], market.get("pairs", []), floors]
    lists += [market.get("river", {}).get("links", []), *(floor["buyers"] for floor in floors)]
    lists += [member.get("reaches", []) for member in market["sellers"] + market["buyers"]]
    for items in lists:
        rng.shuffle(items)
    return market
