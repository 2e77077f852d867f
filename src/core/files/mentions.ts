import type { Column } from '../../dialects/catalog.ts';
import { copyString } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { FileField } from '../model/file-entries.ts';
import type { FileMention } from './finder.ts';
import type { Relocator } from './relocator.ts';

/** Collects the files that the fields of a plan's rows name, each once. */
export class FileMentions {
  readonly relocator: Relocator;
  /** The buckets of the s3:// values that the target has not asked for. */
  readonly ignored = new Set<string>();
  /** The indexes of the rows whose value the target's column cannot hold once it is rewritten. */
  readonly tooLong = new Map<FileField, Set<number>>();
  readonly #byField = new Map<FileField, Map<string, FileMention>>();

  constructor(relocator: Relocator) {
    this.relocator = relocator;
  }

  /** `layout` lists the columns of the rows that the collector will be given, and `target` is the field's in the target. */
  collector(
    field: FileField,
    layout: readonly Column[],
    target: Column | undefined,
  ): (row: Row, index: number) => void {
    const room = field.format === 'plain' && target?.type.kind === 'text' ? target.type.length : undefined;
    const rewrite = room ? this.relocator.rewriter(field, 'relocate') : undefined;
    const tooLong = this.tooLong.get(field) ?? new Set<number>();
    this.tooLong.set(field, tooLong);
    const read = this.relocator.finder.reader(field, layout);
    const known = this.#byField.get(field) ?? new Map<string, FileMention>();
    this.#byField.set(field, known);
    return (row, index) => {
      const rewritten = rewrite?.(row[layout.indexOf(field.column)] ?? '');
      if (rewritten && room && [...rewritten].length > room) tooLong.add(index);
      for (const found of read(row)) {
        // No value of a row makes us read this machine's disk.
        if (found.root === 'file://') continue;
        const [root, name] = [copyString(found.root), copyString(found.name)];
        if (found.form === 'uri' && this.relocator.ignoresUri(root)) this.ignored.add(root);
        else known.set(`${found.form} ${root}/${name}`, { ...found, root, name });
      }
    };
  }

  *all(): Generator<FileMention> {
    for (const known of this.#byField.values()) yield* known.values();
  }
}
