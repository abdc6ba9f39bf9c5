"""Small random studies, as text and as one program over every corner of the set, which shares no code with gridlang."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

SETS = ("box", "budget", "fractional budget", "polytope", "flat", "discrete")


def vertices(matrix, right):
    """Of `matrix @ u <= right`, by trying every choice of faces."""
    size, found = matrix.shape[1], []
    for faces in map(list, itertools.combinations(range(len(right)), size)):
        if abs(np.linalg.det(matrix[faces])) > 1e-9:
            point = np.linalg.solve(matrix[faces], right[faces])
            if (matrix @ point <= right + 1e-9).all():
                found.append(point)
    return np.unique(np.round(found, 10) + 0.0, axis=0)


def random_set(kind, random, size=3):
    """Its declaration, over the axis `town`, and its corners."""
    box, ends = np.vstack([np.eye(size), -np.eye(size)]), np.ones(2 * size)
    if kind == "box":
        return "uncertain u[town] in -1 .. 1", vertices(box, ends)
    if kind == "discrete":
        points = [each for each in itertools.product((-1, 0, 1), repeat=size) if np.abs(each).sum() <= 2]
        return "uncertain u[town]: integer in -1 .. 1 { sum(abs(u)) <= 2 }", np.array(points, float)
    if "budget" in kind:
        budget = 2 if kind == "budget" else round(random.uniform(0.3, 2.7), 2)
        faces, right = np.array(list(itertools.product((-1, 1), repeat=size))), np.full(2**size, budget)
        rows = [f"sum(abs(u)) <= {budget}"]
    else:
        faces, right = random.integers(-3, 4, (2, size)), random.integers(1, 9, 2) / 4
        faces[:, 0] = np.where(faces[:, 0], faces[:, 0], 1)
        sides = [" + ".join(f"({a}) * u[town = {j + 1}]" for j, a in enumerate(face)) for face in faces]
        rows = [f"{side} <= {limit}" for side, limit in zip(sides, right, strict=True)]
        if kind == "flat":
            rows[0], faces, right = f"{sides[0]} == 0", np.vstack([faces, -faces[0]]), np.array([0, right[1], 0])
    text = "uncertain u[town] in -1 .. 1 {\n" + "\n".join(rows) + "\n}"
    return text, vertices(np.vstack([box, faces]), np.append(ends, right))


@dataclass
class Supply:
    """Plants are sized now. Then they send to towns over limited links, and each town gets exactly its demand."""

    declaration: str
    vertices_of: np.ndarray
    capex: np.ndarray
    freight: np.ndarray
    link: np.ndarray
    demand: np.ndarray
    swing: np.ndarray
    least: np.ndarray  # What a plant must send while it is on.

    @staticmethod
    def random(seed, kind, whole=False):
        random = np.random.default_rng(seed)
        figures = [(2, 9, 2), (1, 12, (2, 3)), (9, 30, (2, 3)), (12, 20, 3), (-4, 5, (3, 3)), (8, 30, 2)]
        *figures, least = (random.integers(*each) for each in figures)
        return Supply(*random_set(kind, random), *figures, least * whole)

    def text(self, adapt="adapt send, on to u"):
        return f"""
            axis plant = 1..2
            axis town = 1..3
            axis other = town
            param capex[plant] = {self.capex.tolist()}
            param freight[plant, town] = {self.freight.tolist()}
            param link[plant, town] = {self.link.tolist()}
            param demand[other] = {self.demand.tolist()}
            param swing[other, town] = {self.swing.tolist()}
            param least[plant] = {self.least.tolist()}
            param same[other, town] = {np.eye(3).tolist()}
            {self.declaration}
            var size[plant] in 0 .. 200
            var send[plant, town] in 0 .. link
            var on[plant]{": binary" if self.least.any() else " in 1 .. 1"}
            {adapt}
            require fits: sum(send over town) <= size
            require running: least * on <= sum(send over town) <= 200 * on
            require met: sum(same * send over plant, town) == demand + sum(swing * u over town)
            minimize sum(capex * size) + worst(sum(freight * send) + sum(3 * least * on))
        """

    def optimum(self, points=None, size=None):
        """None if there is no plan. Columns: the sizes, the worst cost, then what is sent and on at each point."""
        points = self.vertices_of if points is None else points
        width, rows = 3 + 8 * len(points), []
        for number, point in enumerate(points):
            send, on = 3 + 8 * number + np.arange(6).reshape(2, 3), 9 + 8 * number + np.arange(2)

            def row(low, high, *terms):
                coefficients = np.zeros(width)
                for columns, values in terms:
                    coefficients[columns] = values
                rows.append((coefficients, low, high))

            row(-np.inf, 0, (send, self.freight), (on, 3 * self.least), (2, -1))
            for plant in range(2):
                row(-np.inf, 0, (send[plant], 1), (plant, -1))
                row(-np.inf, 0, (send[plant], 1), (on[plant], -200))
                row(0, np.inf, (send[plant], 1), (on[plant], -self.least[plant]))
            for town, need in enumerate(self.demand + self.swing @ point):
                row(need, need, (send[:, town], 1))
        lower, upper = np.zeros(width), np.append([200, 200, np.inf], np.tile([*self.link.ravel(), 1, 1], len(points)))
        if size is not None:
            lower[:2] = upper[:2] = size
        found = milp(
            np.append(self.capex, np.arange(width - 2) == 0),
            constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
            bounds=Bounds(lower, upper),
            integrality=np.append([0, 0, 0], np.tile([0] * 6 + [int(self.least.any())] * 2, len(points))),
            options={"mip_rel_gap": 1e-9},
        )
        return found.fun
