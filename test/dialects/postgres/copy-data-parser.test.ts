import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CopyDataParser } from '../../../src/dialects/postgres/copy-data-parser.ts';

function message(type, body) {
  const header = Buffer.from(`${type}0000`);
  header.writeUInt32BE(body.length + 4, 1);
  return Buffer.concat([header, body]);
}

/** Runs of rows of one size, each with bytes of its own, and now and then another message. */
const STREAMS = fc.array(
  fc.record({ type: fc.constantFrom('d', 'd', 'd', 'N'), size: fc.constantFrom(1, 60, 9000, 70_000, 300_000) }),
  { minLength: 5, maxLength: 30 },
);

test('rows arrive whole, however the reads fall and however late their memory is given back', () => {
  let reused = 0;
  const reads = fc.array(fc.constantFrom(1, 4, 8192, 65_536, 65_536), { maxLength: 6 });
  fc.assert(
    fc.property(STREAMS, reads, fc.nat(4), (runs, lengths, held) => {
      let number = 0;
      const messages = runs
        .flatMap(({ type, size }) =>
          Array(type === 'd' ? Math.min(500, Math.ceil(200_000 / size)) : 1).fill({ type, size }),
        )
        .concat({ type: 'Z', size: 1 })
        .map(({ type, size }) => ({ type, body: Buffer.alloc(size, `${number++},`) }));
      const wire = Buffer.concat(messages.map(({ type, body }) => message(type, body)));

      const [waiting, sent, others] = [[], [], []];
      let count = 0;
      const sendAllBut = (left) => {
        for (const { block, reuse } of waiting.splice(0, Math.max(0, waiting.length - left))) {
          sent.push(Buffer.from(block.text()));
          count += block.count;
          if (reuse) reused++;
          reuse?.();
        }
      };
      const parser = new CopyDataParser((bytes) => others.push(Buffer.from(bytes)), {
        push: (block, reuse) => waiting.push({ block, reuse }),
      });
      const socketBuffer = Buffer.alloc(65_536);
      for (let at = 0, turn = 0; at < wire.length; turn++) {
        const length = wire.copy(socketBuffer, 0, at, at + (lengths[turn % (lengths.length + 1)] ?? 50_000));
        at += length;
        parser.onData(socketBuffer.subarray(0, length));
        socketBuffer.fill(0, 0, length);
        sendAllBut(held);
      }
      sendAllBut(0);

      const rows = messages.filter(({ type }) => type === 'd');
      const rest = messages.filter(({ type }) => type !== 'd').map(({ type, body }) => message(type, body));
      expect(count).toBe(rows.length);
      expect(Buffer.concat(sent).equals(Buffer.concat(rows.map(({ body }) => body)))).toBe(true);
      expect(Buffer.concat(others).equals(Buffer.concat(rest))).toBe(true);
    }),
  );
  expect(reused).toBeGreaterThan(0);
});
