export function floatText(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}

/** The fewest digits that identify a 32-bit float. */
export function float32Text(value: number): string {
  const single = Math.fround(value);
  for (let digits = 1; digits < 9 && single !== 0; digits++) {
    const shorter = Number(single.toPrecision(digits));
    if (Math.fround(shorter) === single) return String(shorter);
  }
  return floatText(single && Number(single.toPrecision(9)));
}
