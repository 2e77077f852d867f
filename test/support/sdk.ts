import { onTestFinished, vi } from 'vitest';
import { createContext } from '../../src/sdk/index.ts';
import { database } from './dialects.ts';
import { projectWith } from './world.ts';

/** Sets variables of this process, which the SDK reads, until the test ends. */
export function setVariables(variables) {
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

/** A folder with these files, and a way to open contexts in it. A context's `heard` lists its events. */
export function sdkProject(config, files = {}) {
  const project = projectWith(config);
  for (const [name, content] of Object.entries(files)) project.write(name, content);
  setVariables({ HOME: project.folder });
  const context = (options = {}) => createContext({ config: 'dev', projectRoot: project.folder, ...options });
  const open = async (options) => {
    const opened = await context(options);
    const events = [];
    opened.ops.observer.on(/./, (each) => events.push(each));
    onTestFinished(() => opened.disconnect());
    await opened.connect();
    const heard = (name) => events.flatMap(({ event, data }) => (event === name ? data : []));
    return Object.assign(opened, { heard });
  };
  return { ...project, context, open };
}

/** A new database as the environment dev, with a context that is connected to it. */
export async function connected(dialect, { files, tables, rows, dev, config, options } = {}) {
  const db = await database(dialect, 'target', tables, rows);
  // People's own SQL runs under the server's settings, and this odd one changes what their strings mean.
  if (db.family === 'postgres') await db.admin(`alter database ${db.name} reset all`);
  const project = sdkProject(
    { ...config, environments: { dev: { url: db.url, ...dev }, ...config?.environments } },
    files,
  );
  const ctx = await project.open(options);
  return { ...project, db, ctx, ops: ctx.ops };
}
