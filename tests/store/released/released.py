"""The study in the store of format 2. Keep it as it is."""


def generate(rng, n):
    return rng.normal(size=n)


def mean(data):
    if data[0] > 1:
        raise ValueError("too large")
    return {"estimate": data.mean(), "std_error": data.std() / len(data) ** 0.5, "top": data.max()}
