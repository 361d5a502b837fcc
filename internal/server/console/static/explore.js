// Reads as much of a group as can be drawn. `pairs` are the parameters that say what a pair is.

import { allRows, get } from "./api.js";
import { amend } from "./form.js";
import { split } from "./kinds.js";

const MAX_MEMBERS = 40;
const MAX_KEYS = 60;
/** In a group too large to draw, each member at first brings in only a few, so that the part has some depth. */
const NEW_AT_FIRST = 3;

/** Maps items through a request, a few at a time, since the daemon limits its open queries. */
async function askEach(items, ask) {
  const AT_ONCE = 6;
  const answers = [];
  while (answers.length < items.length) answers.push(...await Promise.all(items.slice(answers.length, answers.length + AT_ONCE).map(ask)));
  return answers;
}

/** Walks out from a chain of members. Returns {members, holders, allKeys}, where holders maps each key to its members. */
export async function explore(pairs, chain, size, signal) {
  const members = new Set(chain.members.slice(0, MAX_MEMBERS));
  const rowsOf = new Map();
  const vital = new Set(chain.keys.slice(0, MAX_MEMBERS - 1)); // keys without which the drawing would fall apart
  const bringIn = (rows, most) => {
    for (const { x2, keys } of rows.filter((row) => !members.has(row.x2)).slice(0, Math.min(most, MAX_MEMBERS - members.size))) {
      members.add(x2);
      vital.add(keys[0]);
    }
  };
  for (let unread = [...members]; unread.length > 0; unread = [...members].filter((member) => !rowsOf.has(member))) {
    const answers = await askEach(unread, (member) =>
      allRows("query", amend(pairs, { member, combinations: true, with: "keys", limit: 5 * MAX_MEMBERS }), signal));
    unread.forEach((member, i) => rowsOf.set(member, answers[i]));
    for (const rows of answers) bringIn(rows, size > MAX_MEMBERS ? NEW_AT_FIRST : size);
    if (members.size === rowsOf.size) for (const rows of rowsOf.values()) bringIn(rows, size);
  }

  const holders = new Map();
  const hold = (key, ...pair) => {
    if (pair.every((member) => members.has(member))) holders.set(key, new Set([...(holders.get(key) ?? []), ...pair]));
  };
  chain.keys.forEach((key, i) => hold(key, chain.members[i], chain.members[i + 1]));
  for (const { x1, x2, keys } of [...rowsOf.values()].flat()) for (const key of keys) hold(key, x1, x2);
  const ranked = [...holders].sort(([a, ofA], [b, ofB]) => vital.has(b) - vital.has(a) || ofB.size - ofA.size);
  return { members: [...members], holders: new Map(ranked.slice(0, MAX_KEYS)), allKeys: holders.size };
}

const CANDIDATES = 24;
const MAX_HUBS = 10_000;

/**
 * Returns large keys of a member's group, as [{key, degree}] with the largest first. They are among
 * the relation's largest keys that count, or among some that are known to lie in the group.
 */
export async function largestKeys(pairs, member, known, signal) {
  const path = `relations/${pairs.get("relation")}`;
  const maxDegree = Number(pairs.get("max_degree") ?? Infinity);
  // A kind may hold commas itself.
  const isOfKind = (key) => !pairs.has("kind") || `,${pairs.get("kind")},`.includes(`,${split(key).kind},`);
  const { degrees } = await get(`${path}/degrees`, {}, signal);
  const tooLarge = degrees.reduce((sum, { degree, keys }) => sum + (degree > maxDegree ? keys : 0), 0);
  const { hubs } = await get(`${path}/hubs`, { top: Math.min(tooLarge + 20 * CANDIDATES, MAX_HUBS) }, signal);
  const counts = ({ key, degree }) =>
    degree > 1 && degree <= maxDegree && !pairs.getAll("skip_key").includes(key) && isOfKind(key);
  const candidates = hubs.filter(counts).slice(0, CANDIDATES).filter(({ key }) => !known.includes(key));
  const isInside = await askEach(candidates, async ({ key }) => {
    // One of a key's members tells for all, unless pairs are weighed. Then a few have to do.
    const sample = await allRows(`${path}/tuples`, { key, limit: pairs.has("min_shared") || pairs.has("min_jaccard") ? 3 : 1 }, signal);
    const links = await Promise.all(sample.map(({ x }) => get("link", amend(pairs, { from: member, to: x }), signal)));
    return links.some((link) => link.linked);
  });
  // A key that is not among the hubs is smaller than all of them, so its tuples are few enough to count.
  const measured = await askEach(known, async (key) =>
    hubs.find((hub) => hub.key === key) ?? { key, degree: (await allRows(`${path}/tuples`, { key }, signal)).length });
  return [...candidates.filter((_, i) => isInside[i]), ...measured].sort((a, b) => b.degree - a.degree);
}
