const PREFIXES = ['', 'k', 'm', 'g', 't'];

/** Reads a number of bytes, or a size such as `20MB` or `1.5 GiB`. Undefined if it is neither, or is no byte at all. */
export function parseSize(size: string | number | undefined): number | undefined {
  const [, amount, prefix = '', binary] = /^\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(i)?)?b?\s*$/i.exec(String(size)) ?? [];
  return Math.round(Number(amount) * (binary ? 1024 : 1000) ** PREFIXES.indexOf(prefix.toLowerCase())) || undefined;
}

/** Such as `1.5 MB`, in the powers of 1,000 that `parseSize` reads. */
export function formatSize(bytes: number): string {
  const rounded = Number(bytes.toPrecision(3));
  const power = Math.min(Math.floor((String(rounded).length - 1) / 3), PREFIXES.length - 1);
  return `${rounded / 1000 ** power} ${PREFIXES[power]?.toUpperCase()}B`;
}
