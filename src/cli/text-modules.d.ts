// The build puts such a file into the bundle as text.
declare module '*.yml' {
  const text: string;
  export default text;
}
