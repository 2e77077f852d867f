import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Project } from './project.ts';

const folderOf = ({ root }: Project) => join(root, '.rowferry');

/** The environment that a command reads when it is given none. */
export function activeEnvironment(project: Project): string | undefined {
  if (project.variables.ROWFERRY_CONFIG) return project.variables.ROWFERRY_CONFIG;
  try {
    return readFileSync(join(folderOf(project), 'active'), 'utf8').trim() || undefined;
  } catch {
    return undefined;
  }
}

export function chooseEnvironment(project: Project, name: string): void {
  const folder = folderOf(project);
  mkdirSync(folder, { recursive: true });
  // The choice is one person's, so the folder keeps itself out of git.
  writeFileSync(join(folder, '.gitignore'), '*\n');
  writeFileSync(join(folder, 'active'), `${name}\n`);
}
