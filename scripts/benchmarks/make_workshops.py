"""Seeded order books of 288 operations on 13 machines, built around a schedule that fits."""

import random

GROUPS = {"grouped": (3, 3, 2, 2, 1, 1, 1), "single": (1,) * 13, "varying": (4, 3, 3, 2, 1)}


def planted(kind: str, slack: int, seed: int, jobs: int = 48, chain: int = 6) -> dict:
    """Each job's dates lie at most `slack` periods outside its planted start and end.

    Jobs take the first free machines, so the workshop is nearly full. In the `varying` kind, a
    machine is out of use for about one period in ten.
    """
    draw, sizes = random.Random(seed), GROUPS[kind]
    capacity = [[size] * 4000 for size in sizes]
    for row, size in zip(capacity, sizes, strict=True):
        for _ in range(60 * size * (kind == "varying")):
            start = draw.randrange(3990)
            for period in range(start, start + draw.randint(3, 9)):
                row[period] = max(0, row[period] - 1)
    spare, book = [row.copy() for row in capacity], []
    for job in range(jobs):
        operations, starts, ready = [], [], 0
        for group in draw.choices(range(len(sizes)), sizes, k=chain):
            duration = draw.randint(1, 9)
            while min(spare[group][ready : ready + duration]) == 0:
                ready += 1
            for period in range(ready, ready + duration):
                spare[group][period] -= 1
            operations.append({"machine": f"m{group}", "duration": duration})
            starts.append(ready)
            ready += duration
        release, due = max(0, starts[0] - draw.randint(0, slack)), ready + draw.randint(0, slack)
        book.append({"name": f"j{job}", "release": release, "due": due, "operations": operations})
    draw.shuffle(book)
    end = max(job["due"] for job in book)
    return {"machines": {f"m{k}": row[:end] for k, row in enumerate(capacity)}, "jobs": book}


def toml_text(book: dict) -> str:
    lines = ["[machines]", *(f"{name} = {row}" for name, row in book["machines"].items())]
    for job in book["jobs"]:
        steps = ", ".join(
            f'{{ machine = "{step["machine"]}", duration = {step["duration"]} }}'
            for step in job["operations"]
        )
        lines += ["[[jobs]]", f'name = "{job["name"]}"', f"release = {job['release']}"]
        lines += [f"due = {job['due']}", f"operations = [{steps}]"]
    return "\n".join([*lines, ""])
