"""How far can an arm's tip stray when each joint is off by up to its tolerance? With a proof."""

import numpy as np

import quadbox

lengths = np.array([400, 350, 300, 200, 120, 80])  # mm
angles = np.cumsum(np.radians([60, -80, -70, -90, 45, -100]))
tolerances = np.radians([0.05, 0.05, 0.1, 0.1, 0.2, 0.2])

# To first order, joint errors e move the tip by Je. Each joint turns every link beyond it.
turned_links = lengths * np.array([-np.sin(angles), np.cos(angles)])
J = np.cumsum(turned_links[:, ::-1], axis=1)[:, ::-1]

problem = {"C": J.T @ J, "lower": -tolerances, "upper": tolerances}
result = quadbox.maximize(**problem)
print(f"{result.status}: the tip strays by at most {np.sqrt(result.bound):.3f} mm")
print("at joint errors of", np.degrees(result.x), "degrees")

# The certificate is plain JSON, and checking it uses no solver.
verdict = quadbox.verify("maximize", problem, result.certificate.to_dict())
print("the proof holds:", verdict.valid)
