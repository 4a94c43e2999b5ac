def W(x):
    return x * x
