// Fetches as much of a group as can be drawn. The argument `pairs` holds the query
// parameters that define when two members are linked.

import { allRows, get } from "./api.js";
import { amend } from "./form.js";
import { split } from "./kinds.js";

const MAX_MEMBERS = 40;
const MAX_KEYS = 60;
/** If a group is too large to draw, each member first adds only this many neighbours, so that the drawing reaches further than one hop. */
const FIRST_NEIGHBOURS = 3;

/** Makes one request for each item and returns the answers. Only a few run at once, because the daemon limits concurrent queries. */
async function requestEach(items, ask) {
  const AT_ONCE = 6;
  const answers = [];
  while (answers.length < items.length) answers.push(...await Promise.all(items.slice(answers.length, answers.length + AT_ONCE).map(ask)));
  return answers;
}

/**
 * Searches breadth-first from the members of a chain. Returns {members, holders, allKeys}: the members to draw,
 * a map from each key to draw to its members, and the number of keys found before that map was cut to size.
 */
export async function explore(pairs, chain, size, signal) {
  const members = new Set(chain.members.slice(0, MAX_MEMBERS));
  const rowsOf = new Map();
  const connecting = new Set(chain.keys.slice(0, MAX_MEMBERS - 1)); // Without these keys, the drawing would not be connected.
  const addNeighbours = (rows, most) => {
    for (const { x2, keys } of rows.filter((row) => !members.has(row.x2)).slice(0, Math.min(most, MAX_MEMBERS - members.size))) {
      members.add(x2);
      connecting.add(keys[0]);
    }
  };
  for (let unread = [...members]; unread.length > 0; unread = [...members].filter((member) => !rowsOf.has(member))) {
    const answers = await requestEach(unread, (member) =>
      allRows("query", amend(pairs, { member, combinations: true, with: "keys", limit: 5 * MAX_MEMBERS }), signal));
    unread.forEach((member, i) => rowsOf.set(member, answers[i]));
    for (const rows of answers) addNeighbours(rows, size > MAX_MEMBERS ? FIRST_NEIGHBOURS : size);
    if (members.size === rowsOf.size) for (const rows of rowsOf.values()) addNeighbours(rows, size);
  }

  const holders = new Map();
  const hold = (key, ...pair) => {
    if (pair.every((member) => members.has(member))) holders.set(key, new Set([...(holders.get(key) ?? []), ...pair]));
  };
  chain.keys.forEach((key, i) => hold(key, chain.members[i], chain.members[i + 1]));
  for (const { x1, x2, keys } of [...rowsOf.values()].flat()) for (const key of keys) hold(key, x1, x2);
  const ranked = [...holders].sort(([a, ofA], [b, ofB]) => connecting.has(b) - connecting.has(a) || ofB.size - ofA.size);
  return { members: [...members], holders: new Map(ranked.slice(0, MAX_KEYS)), allKeys: holders.size };
}

const CANDIDATES = 24;
const MAX_HUBS = 10_000;

/**
 * Returns the largest keys of a member's group, as [{key, degree}] in descending order of degree. It considers
 * the relation's largest keys that pass the filters, and the keys in `known`, which are in the group for certain.
 */
export async function largestKeys(pairs, member, known, signal) {
  const path = `relations/${pairs.get("relation")}`;
  const maxDegree = Number(pairs.get("max_degree") ?? Infinity);
  // The list of kinds is not split at its commas, because the name of a kind may contain one.
  const isOfKind = (key) => !pairs.has("kind") || `,${pairs.get("kind")},`.includes(`,${split(key).kind},`);
  const { degrees } = await get(`${path}/degrees`, {}, signal);
  const tooLarge = degrees.reduce((sum, { degree, keys }) => sum + (degree > maxDegree ? keys : 0), 0);
  const { hubs } = await get(`${path}/hubs`, { top: Math.min(tooLarge + 20 * CANDIDATES, MAX_HUBS) }, signal);
  const counts = ({ key, degree }) =>
    degree > 1 && degree <= maxDegree && !pairs.getAll("skip_key").includes(key) && isOfKind(key);
  const candidates = hubs.filter(counts).slice(0, CANDIDATES).filter(({ key }) => !known.includes(key));
  const isInside = await requestEach(candidates, async ({ key }) => {
    // All members of a key are in the same group, so one of them settles it. With a threshold
    // on pairs that no longer holds, and a sample of three is used.
    const sample = await allRows(`${path}/tuples`, { key, limit: pairs.has("min_shared") || pairs.has("min_jaccard") ? 3 : 1 }, signal);
    const links = await Promise.all(sample.map(({ x }) => get("link", amend(pairs, { from: member, to: x }), signal)));
    return links.some((link) => link.linked);
  });
  // A key that is not among the hubs is smaller than all of them, so its tuples are few enough to count.
  const measured = await requestEach(known, async (key) =>
    hubs.find((hub) => hub.key === key) ?? { key, degree: (await allRows(`${path}/tuples`, { key }, signal)).length });
  return [...candidates.filter((_, i) => isInside[i]), ...measured].sort((a, b) => b.degree - a.degree);
}
