import { join } from 'node:path';
import { judge, judgeMemory, race, rowferry, timed, withFolder } from './measure.ts';
import { checked, fillPostgres, postgresShop, shell, withServers } from './shop.ts';

export function exportAndImport(): Promise<void> {
  console.log('Export and import, 1.31 million rows');
  return withServers([postgresShop], ([server]) =>
    withFolder(async (folder) => {
      const source = await fillPostgres(server);
      const expected = await server.digest(source);
      const exporting =
        (name: string, ...flags: string[]) =>
        () =>
          rowferry(['db', 'transfer', source, '--export', join(folder, name), '--tables', '*', ...flags]);
      const importing = (name: string, ...flags: string[]) =>
        checked(server, expected, (target) =>
          rowferry(['db', 'transfer', target, '--import', join(folder, name), ...flags]),
        );
      const medians = await race({
        'pg_dump -a | gzip': () =>
          timed(() => shell(`pg_dump -a --disable-triggers '${source}' | gzip > ${folder}/dump.gz`)),
        'export to .dtz': exporting('dtz', '--compress'),
        'gunzip | psql': checked(server, expected, (target) =>
          timed(() => shell(`gunzip < ${folder}/dump.gz | psql -qv ON_ERROR_STOP=1 '${target}'`)),
        ),
        'import from .dtz': importing('dtz'),
      });
      const others = await race(
        {
          'export to .dt': exporting('dt'),
          'import from .dt': importing('dt'),
          'export to .dtzx': exporting('dtzx', '--passphrase', 'benchmark'),
          'import from .dtzx': importing('dtzx', '--passphrase', 'benchmark'),
        },
        1,
      );
      judge(
        'export, as a multiple of the dump',
        medians['export to .dtz'].seconds / medians['pg_dump -a | gzip'].seconds,
        { atMost: 2 },
      );
      judge('import, as a multiple of psql', medians['import from .dtz'].seconds / medians['gunzip | psql'].seconds, {
        atMost: 1.5,
      });
      judgeMemory(Object.values({ ...medians, ...others }));
    }),
  );
}
