class Auto:
    pass


AutoPosterior = sample_auto = None
