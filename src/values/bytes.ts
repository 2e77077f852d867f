export function bytesText(bytes: Uint8Array): string {
  return `\\x${Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex')}`;
}

export function hexOf(cell: string): string {
  return cell.slice(2);
}

export function bytesOf(cell: string): Buffer {
  return Buffer.from(hexOf(cell), 'hex');
}
