// Places the nodes of a connected graph so that distances on the page follow
// those in the graph. The same graph always gets the same picture.

const ROUNDS = 250;

/** Returns the length of the shortest path between every two of n nodes. A link is [a, b, length]. */
function distances(n, links) {
  const far = Array.from({ length: n }, (_, a) => Array.from({ length: n }, (_, b) => (a === b ? 0 : Infinity)));
  for (const [a, b, length] of links) far[a][b] = far[b][a] = length;
  for (let via = 0; via < n; via++) {
    for (const from of far) for (let to = 0; to < n; to++) from[to] = Math.min(from[to], from[via] + far[via][to]);
  }
  // Data that changes while it is read may leave a node unconnected.
  return far.map((from) => from.map((length) => (length === Infinity ? 3 : length)));
}

/** Returns a point for each node, with the drawing's longest extent from left to right. */
export function arrange(n, links) {
  const wanted = distances(n, links);
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const points = wanted.map(() => ({ x: random(), y: random() }));
  // This is stochastic gradient descent: random pairs of nodes move towards their distance in the graph,
  // by a step that shrinks with each round, and shrinks first for distant pairs.
  const boldest = Math.max(1, ...wanted.flat()) ** 2;
  for (let round = 0; round < ROUNDS; round++) {
    const boldness = boldest * (0.01 / boldest) ** (round / ROUNDS);
    for (let step = 0; step < n * n / 2; step++) {
      const [a, b] = [Math.floor(random() * n), Math.floor(random() * n)];
      if (a === b) continue;
      const [dx, dy] = [points[a].x - points[b].x, points[a].y - points[b].y];
      const length = Math.hypot(dx, dy) || 1e-9;
      const pull = (Math.min(1, boldness / wanted[a][b] ** 2) * (length - wanted[a][b])) / length / 2;
      move(points[a], points[b], -pull * dx, -pull * dy);
    }
  }
  const mean = (of) => points.reduce((sum, p) => sum + of(p), 0) / n;
  const [cx, cy] = [mean((p) => p.x), mean((p) => p.y)];
  const tilt = Math.atan2(2 * mean((p) => (p.x - cx) * (p.y - cy)), mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  return points.map(({ x, y }) => ({ x: x * Math.cos(tilt) + y * Math.sin(tilt), y: y * Math.cos(tilt) - x * Math.sin(tilt) }));
}

/** Moves two points in opposite directions. */
function move(a, b, dx, dy) {
  a.x += dx;
  a.y += dy;
  b.x -= dx;
  b.y -= dy;
}

/** Scales points into an area, and pushes apart those whose boxes {width, height} overlap. */
export function fit(points, boxes, width, height) {
  const LONGEST_LINK = 150;
  const MARGIN = 36;
  const scale = (axis, room) => {
    const [low, high] = [Math.min(...points.map((p) => p[axis])), Math.max(...points.map((p) => p[axis]))];
    const factor = Math.min(LONGEST_LINK, (room - 3 * MARGIN) / (high - low));
    return (p) => room / 2 + (p[axis] - (low + high) / 2) * factor;
  };
  const [across, down] = width >= height ? ["x", "y"] : ["y", "x"];
  const [xOf, yOf] = [scale(across, width), scale(down, height)];
  const placed = points.map((p) => ({ x: xOf(p), y: yOf(p) }));
  const within = (value, margin, room) => Math.min(Math.max(value, margin), room - margin);
  for (let round = 0; round < 60; round++) {
    placed.forEach((a, i) => {
      placed.slice(0, i).forEach((b, j) => {
        const overX = (boxes[i].width + boxes[j].width) / 2 - Math.abs(a.x - b.x);
        const overY = (boxes[i].height + boxes[j].height) / 2 - Math.abs(a.y - b.y);
        if (overX <= 0 || overY <= 0) return;
        if (overX < overY) move(a, b, (a.x < b.x ? -overX : overX) / 2, 0);
        else move(a, b, 0, (a.y < b.y ? -overY : overY) / 2);
      });
    });
    placed.forEach((p, i) => Object.assign(p, { x: within(p.x, boxes[i].width / 2, width), y: within(p.y, MARGIN, height) }));
  }
  return placed;
}

const LABEL_HEIGHT = 14;
const NODE_SIZE = 22;

/**
 * Returns the centre of each point's label, relative to the point. A label goes below its point, unless
 * another side overlaps fewer lines and labels. A width of 0 means that the point has no label.
 */
export function placeLabels(points, widths, links, width) {
  const boxAt = (i, { x, y }) => ({ x: points[i].x + x, y: points[i].y + y, width: widths[i], height: LABEL_HEIGHT });
  const overlap = (a, b) => 2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;
  const isCrossed = (box, a, b) => {
    const bounds = { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, width: Math.abs(a.x - b.x), height: Math.abs(a.y - b.y) };
    const fromLine = Math.abs((b.x - a.x) * (box.y - a.y) - (b.y - a.y) * (box.x - a.x));
    return overlap(box, bounds) && 2 * fromLine < box.width * bounds.height + box.height * bounds.width;
  };
  const below = { x: 0, y: 20 };
  const chosen = points.map(() => below);
  const choose = (own, i) => {
    const cost = (side) => {
      const box = boxAt(i, side);
      const covers = (p, j) => j !== i &&
        (overlap(box, { ...p, width: NODE_SIZE, height: NODE_SIZE }) || (widths[j] > 0 && overlap(box, boxAt(j, chosen[j]))));
      if (box.x < own / 2 || box.x > width - own / 2 || points.some(covers)) return Infinity;
      return links.filter(([a, b]) => isCrossed(box, points[a], points[b])).length;
    };
    const aside = (own + NODE_SIZE) / 2;
    const corners = [16, -16].flatMap((y) => [{ x: aside - 8, y }, { x: 8 - aside, y }]);
    const sides = [below, { x: 0, y: -20 }, { x: aside, y: 0 }, { x: -aside, y: 0 }, ...corners];
    const costs = sides.map(cost);
    chosen[i] = sides[costs.indexOf(Math.min(...costs))];
  };
  // The pass is repeated, because a label that moves may free a better place for an earlier one.
  for (let round = 0; round < 2; round++) widths.forEach(choose);
  return chosen;
}
