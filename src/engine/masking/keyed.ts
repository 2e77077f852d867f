import { createCipheriv, createHash, createHmac, createSecretKey, type KeyObject } from 'node:crypto';

// Every mask comes from these functions. Changing any of them changes the masked values that users have stored.

const ROUNDS = 10;
/** Up to this size, each half's round values are worth keeping. */
const REMEMBERED_HALF = 2 ** 16;

/** Randomness that depends only on a secret and an input. */
export class Keyed {
  readonly #secret: KeyObject;
  readonly #permutations = new Map<string, (value: bigint) => bigint>();

  constructor(secret: string) {
    this.#secret = createSecretKey(Buffer.from(secret));
  }

  /** At least `length` bytes. Each purpose has values of its own. */
  bytes(purpose: string, input: string, length = 32): Buffer {
    const digest = createHmac('sha256', this.#secret).update(`${purpose}\0${input}`).digest();
    return length <= digest.length ? digest : createHash('shake256', { outputLength: length }).update(digest).digest();
  }

  /** Maps the numbers below `size` onto each other, one to one, and none onto itself. `size` is at most 2^80. */
  permute(value: bigint, size: bigint, variant = ''): bigint {
    const name = `${size} ${variant}`;
    let permutation = this.#permutations.get(name);
    if (!permutation) {
      permutation = derangement(this.bytes('permutation', name), size);
      this.#permutations.set(name, permutation);
    }
    return permutation(value);
  }
}

/** A Feistel network with AES as its round function puts the numbers in a secret order. Each maps to the next in it. */
function derangement(key: Buffer, size: bigint): (value: bigint) => bigint {
  const width = Math.ceil(Math.sqrt(Number(size)));
  const wide = BigInt(width);
  const height = Number((size + wide - 1n) / wide);
  const cipher = createCipheriv('aes-256-ecb', key, null).setAutoPadding(false);
  const block = Buffer.alloc(16);
  const known = width <= REMEMBERED_HALF ? new Float64Array(ROUNDS * width) : undefined;
  const roundValue = (round: number, half: number) => {
    let value = known?.[half * ROUNDS + round];
    if (value) return value;
    block[0] = round;
    block.writeUIntBE(half, 1, 6);
    value = cipher.update(block).readUIntBE(0, 6);
    if (known) known[half * ROUNDS + round] = value;
    return value;
  };

  const shuffle = (value: bigint, direction: 1 | -1): bigint => {
    let [row, column] = [Number(value / wide), Number(value % wide)];
    for (let step = 0; step < ROUNDS; step++) {
      const round = direction === 1 ? step : ROUNDS - 1 - step;
      if (round % 2 === 0) row = (row + height + direction * (roundValue(round, column) % height)) % height;
      else column = (column + width + direction * (roundValue(round, row) % width)) % width;
    }
    const shuffled = BigInt(row) * wide + BigInt(column);
    // The grid is a little larger than the range, and going on always leads back into it.
    return shuffled < size ? shuffled : shuffle(shuffled, direction);
  };
  return (value) => shuffle((shuffle(value, 1) + 1n) % size, -1);
}
