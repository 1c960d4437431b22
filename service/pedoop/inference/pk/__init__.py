"""The population PK model: from concentrations to draws of θ = (αV, λV, αk, λk).

Only worker processes import `sampling`, and with it nutpie. They import `model`, and with it PyMC, only to
compile a model that is not yet on disk.
"""
