def W(x):
    return 1 + x * x
