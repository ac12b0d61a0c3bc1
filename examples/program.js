// A whole game in JavaScript, with no rules in Python: liar's dice for two, with two dice each.
//
//   tmcts best-action program "3 5 1x5" --command "node examples/program.js" --scout 5000
//
// The position is your two dice, and then the bids so far: 1x5 is "at least one five".

const readline = require("node:readline");

const BIDS = [1, 2, 3, 4].flatMap((count) => [1, 2, 3, 4, 5, 6].map((face) => `${count}x${face}`));

// SplitMix64, so that all 53 bits of the seed count.
function die(seed) {
  let state = BigInt(seed);
  return () => {
    state = BigInt.asUintN(64, state + 0x9e3779b97f4a7c15n);
    let bits = BigInt.asUintN(64, (state ^ (state >> 30n)) * 0xbf58476d1ce4e5b9n);
    bits = BigInt.asUintN(64, (bits ^ (bits >> 27n)) * 0x94d049bb133111ebn);
    return 1 + Number((bits >> 11n) % 6n);
  };
}

// Each `yield` asks the guide for a move. You are player 0, and the other's dice come from the seed.
function* episode(position, seed) {
  const [first, second, ...bids] = (position ?? "3 5").split(" ");
  const roll = die(seed);
  const dice = [[+first, +second], [roll(), roll()].sort()];
  let bid = bids.at(-1);
  for (let player = 0; ; player = 1 - player) {
    const higher = BIDS.slice(BIDS.indexOf(bid) + 1).slice(0, 6);
    const move = yield { moves: bid ? ["liar", ...higher] : higher, view: [dice[player], bid], player };
    if (move === "liar") {
      const [count, face] = bid.split("x").map(Number);
      const winner = dice.flat().filter((pips) => pips === face).length < count ? player : 1 - player;
      return { reward: winner === 0 ? 1 : 0 };
    }
    bid = move;
  }
}

const open = new Map();
readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const { id, state, seed, move } = JSON.parse(line);
  if (!open.has(id)) open.set(id, episode(state, seed));
  const { value, done } = open.get(id).next(move);
  if (done) open.delete(id);
  console.log(JSON.stringify({ id, ...value }));
});
