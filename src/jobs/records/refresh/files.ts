import { FileFinder } from '../../../core/files/finder.ts';
import { fileEntry, fileOfEntry } from '../../../core/ledger/file-item.ts';
import type { Ledger } from '../../../core/ledger/ledger.ts';
import type { Database } from '../../../dialects/database.ts';
import type { JobContext } from '../../context.ts';
import type { RefreshResult } from '../../result.ts';
import { FileUsers } from '../../undo/file-users.ts';
import { FileUndo } from '../../undo/files.ts';
import type { RowUndo } from '../../undo/rows.ts';
import { countVerdicts, type Verdict } from '../../undo/verdict.ts';
import type { TargetObject } from '../files/copier.ts';

/** The label's files that the selection no longer names. They go by undo's rules. */
export class DepartingFiles {
  readonly #verdicts: Verdict[];
  readonly #undo: FileUndo | undefined;

  private constructor(verdicts: Verdict[], undo: FileUndo | undefined) {
    this.#verdicts = verdicts;
    this.#undo = undo;
  }

  /** `rows` says which rows stay. It needs a transaction of the target. */
  static async decide(
    labelled: readonly Verdict[],
    wanted: readonly TargetObject[],
    rows: RowUndo,
    context: JobContext,
  ): Promise<DepartingFiles> {
    const subjects = new Set(wanted.map((object) => fileEntry(object, undefined).subject));
    const verdicts = labelled.filter(({ entry }) => !subjects.has(entry.subject)).map((verdict) => ({ ...verdict }));
    const deletable = () => verdicts.filter(({ fate }) => fate === 'delete');
    const users = new FileUsers(deletable().map(({ entry }) => fileOfEntry(entry)));
    await rows.findFileUsers(users, new FileFinder(context.project, context.target));
    for (const file of deletable()) {
      const by = users.tables.get(fileOfEntry(file.entry).uri);
      if (by) Object.assign(file, { fate: 'referenced', by });
    }
    const undo = deletable().length > 0 ? await FileUndo.decide(deletable(), context.target, context) : undefined;
    return new DepartingFiles(verdicts, undo);
  }

  /** A file keeps its entry until it is deleted, so that running it again finishes the job. */
  async delete(target: Database, ledger: Ledger): Promise<void> {
    await this.#undo?.delete();
    const failed = new Set(this.#undo?.failed.map(({ entry }) => entry));
    const done = this.#verdicts.filter(({ fate, entry }) => fate !== 'referenced' && !failed.has(entry));
    if (done.length > 0)
      await target.writing(() =>
        ledger.remove(
          target,
          done.map(({ entry }) => entry),
        ),
      );
  }

  result(): RefreshResult['files'] {
    const failed = (this.#undo?.failed ?? []).map(({ entry, error }) => ({ uri: fileOfEntry(entry).uri, error }));
    return { ...countVerdicts(this.#verdicts, this.#undo?.deleted ?? 0), failed };
  }
}
