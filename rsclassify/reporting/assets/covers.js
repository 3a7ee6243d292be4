// From named places to each fine cluster's cover, as naming/examples.py does it.

const asked = data.questions;

/** The example pixels of one cover in one cluster are taken together. */
function pooled(examples) {
  const pools = new Map();
  for (const { name, cluster, point, count = 1 } of examples) {
    const key = `${cluster} ${name}`;
    const pool = pools.get(key) ?? { name, cluster, point, count: 0 };
    pool.count += count;
    pool.point = pool.point.map((mean, n) => mean + ((point[n] - mean) * count) / pool.count);
    pools.set(key, pool);
  }
  return [...pools.values()];
}

function likeness(first, second) {
  let squares = 0;
  for (let n = 0; n < first.length; n++) squares += (first[n] - second[n]) ** 2;
  return Math.exp(-Math.sqrt(squares) / asked.width);
}

function dot(first, second, length) {
  let sum = 0;
  for (let n = 0; n < length; n++) sum += first[n] * second[n];
  return sum;
}

/** The lower Cholesky factor of the examples' likenesses, with the ridge. */
function factored(examples) {
  const lower = [];
  examples.forEach(({ point, count }, i) => {
    const row = new Float64Array(i + 1);
    for (let j = 0; j < i; j++)
      row[j] = (likeness(point, examples[j].point) - dot(row, lower[j], j)) / lower[j][j];
    row[i] = Math.sqrt(1 + asked.ridge / count - dot(row, row, i));
    lower.push(row);
  });
  return lower;
}

function solved(lower, wanted) {
  const x = Float64Array.from(wanted);
  lower.forEach((row, i) => (x[i] = (x[i] - dot(row, x, i)) / row[i]));
  for (let i = x.length - 1; i >= 0; i--) {
    x[i] /= lower[i][i];
    for (let j = 0; j < i; j++) x[j] -= lower[i][j] * x[i];
  }
  return x;
}

/** Each cluster's cover, by name. A cover that wins none gets those where it has most examples. */
function coversOf(given) {
  const examples = pooled(given);
  const names = [...new Set(examples.map(({ name }) => name))].sort();
  const lower = factored(examples);
  const fits = names.map((name) => {
    const wanted = examples.map((example) => Number(example.name === name));
    const usual = wanted.reduce((sum, one) => sum + one) / wanted.length;
    return { usual, weights: solved(lower, wanted.map((one) => one - usual)) };
  });
  const covers = asked.centres.map((centre) => {
    const near = Float64Array.from(examples, ({ point }) => likeness(centre, point));
    const scores = fits.map(({ usual, weights }) => usual + dot(near, weights, near.length));
    return names[scores.indexOf(Math.max(...scores))];
  });
  const [winners, votes] = [new Set(covers), covers.map(() => 0)];
  for (const { cluster, count } of examples) votes[cluster] += count;
  for (const { name, cluster, count } of examples)
    if (!winners.has(name) && 2 * count > votes[cluster]) covers[cluster] = name;
  return covers;
}
