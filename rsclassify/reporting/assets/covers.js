// From named places to each fine cluster's cover, as naming/examples.py does it.

const asked = data.questions;

/** Centres are in units of the kernel's width. */
function likeness(first, second) {
  const [a, b] = [asked.centres[first], asked.centres[second]];
  let squares = 0;
  for (let n = 0; n < a.length; n++) squares += (a[n] - b[n]) ** 2;
  return Math.exp(-Math.sqrt(squares));
}

function dot(first, second, length) {
  let sum = 0;
  for (let n = 0; n < length; n++) sum += first[n] * second[n];
  return sum;
}

/** The lower Cholesky factor of these clusters' likenesses, with the ridge. */
function factored(clusters, counts) {
  const lower = [];
  clusters.forEach((cluster, i) => {
    const row = new Float64Array(i + 1);
    for (let j = 0; j < i; j++)
      row[j] = (likeness(cluster, clusters[j]) - dot(row, lower[j], j)) / lower[j][j];
    row[i] = Math.sqrt(1 + asked.ridge / counts[cluster] - dot(row, row, i));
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

const sumOf = (values) => values.reduce((sum, one) => sum + one);

/** The counts, lessened for each cluster whose examples all the others contradict firmly. */
function trusted(clusters, counts, wanted, centred) {
  if (clusters.length > asked.doubt.most) return counts;
  const [lower, found, totals] = [factored(clusters, counts), counts.slice(), wanted.map(sumOf)];
  clusters.forEach((cluster, i) => {
    const inverse = solved(lower, clusters.map((_, j) => Number(i === j)));
    const own = wanted.map((shares) => shares[i]);
    const leftOut = centred.map((all, n) => own[n] - dot(inverse, all, all.length) / inverse[i]);
    const lead = Math.max(...leftOut) - dot(leftOut, own, own.length);
    if (dot(own, totals, own.length) > 2.9)
      found[cluster] /= 1 + asked.doubt.slope * Math.max(lead - asked.doubt.lead, 0);
  });
  return found;
}

/** The clusters with most votes, and each cover's best. */
function solvedClusters(votes, counts) {
  const voted = [...counts.keys()].filter((k) => counts[k]);
  const most = voted.sort((a, b) => counts[b] - counts[a]).slice(0, asked.mostSolved);
  return [...new Set([...most, ...votes.map((own) => own.indexOf(Math.max(...own)))])];
}

/** As the engine orders covers, which decides a tie: numbers first. */
function byLabel(first, second) {
  const [a, b] = [first, second].map((name) => (/^-?\d+$/.test(name) ? Number(name) : Infinity));
  return a - b || (first < second ? -1 : 1);
}

/** Each cluster's cover, by name. A cover that wins none gets those where it has most votes. */
function coversOf(examples) {
  const names = [...new Set(examples.map(({ name }) => name))].sort(byLabel);
  const [counts, ...votes] = [0, ...names].map(() => new Float64Array(asked.centres.length));
  for (const { name, cluster, count = 1 } of examples) {
    votes[names.indexOf(name)][cluster] += count;
    counts[cluster] += count;
  }
  const clusters = solvedClusters(votes, counts);
  const wanted = votes.map((own) => clusters.map((k) => own[k] / counts[k]));
  const usual = wanted.map((shares) => sumOf(shares) / shares.length);
  const centred = wanted.map((shares, n) => shares.map((one) => one - usual[n]));
  const lower = factored(clusters, trusted(clusters, counts, wanted, centred));
  const [weights, isSolved] = [centred.map((own) => solved(lower, own)), new Set(clusters)];
  const covers = asked.centres.map((_, k) => {
    const near = Float64Array.from(clusters, (other) => likeness(k, other));
    const scores = votes.map(
      (own, n) => usual[n] + dot(near, weights[n], near.length) + (isSolved.has(k) ? 0 : own[k]),
    );
    const best = Math.max(...scores);
    return names[scores.findIndex((score) => score >= best - 1e-9)];
  });
  const winners = new Set(covers);
  names.forEach((name, cover) => {
    if (!winners.has(name)) votes[cover].forEach((n, k) => 2 * n > counts[k] && (covers[k] = name));
  });
  return covers;
}
