function asvt_bench_serve()
% Calls a user's solver for each request from Python, in Octave or MATLAB.
% wire.py describes the messages, and system/child.py the files and pipes that carry them.
% A reply's header is given here as [seconds is_last output_count].
% Files are opened afresh each time, since a solver may close them all.
  mlock;  % against a solver's "clear all"
  exchange = getenv('ASVT_BENCH_EXCHANGE');
  [~, name] = fileparts(getenv('ASVT_BENCH_FILE'));
  folder = getenv('ASVT_BENCH_FOLDER');  % MATLAB's start-up files may have left it
  if is_octave()
    crash_dumps_octave_core(false);
    more('off');
  end
  while true
    [request, is_asked] = await_request(exchange);
    if ~is_asked
      return;
    end
    try
      if ~strcmp(pwd, folder)
        cd(folder);
      end
      [seconds, output_count, parts, values] = call_solver(name, request, exchange);
      write_reply(exchange, [seconds 1 output_count], parts, values);
    catch failure
      write_reply(exchange, [0 1 0], {}, describe_failure(failure));
    end
  end
end

function answer = is_octave()
  answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end

function [request, is_asked] = await_request(exchange)
% Signal that the reply is written, and wait for the next request.
% is_asked is false if Python has hung up.
  if is_octave()
    fflush(stdout);
  end
  pipe_id = fopen([exchange '/answered'], 'w');
  fwrite(pipe_id, '!');
  fclose(pipe_id);
  pipe_id = fopen([exchange '/asked'], 'r');
  is_asked = ~isempty(fread(pipe_id, 1));
  fclose(pipe_id);
  request = false;
  if is_asked
    file = fopen([exchange '/request'], 'r', 'ieee-le');
    request = read_value(file);
    fclose(file);
  end
end

function [seconds, output_count, parts, values] = call_solver(name, request, exchange)
% Call the solver once. Return its time, how many outputs it has, the first of them, and its values.
% request.parts says how many to take. If it is 0, at most two are taken.
  output_count = max(nargout(name), 1);  % which also parses the file, before the clock starts
  parts = cell(1, min(output_count, 2));
  if request.parts > 0
    parts = cell(1, request.parts);
  end
  rng(request.seed, 'twister');
  if is_octave()
    rande('state', request.seed);
    randg('state', request.seed);
    randp('state', request.seed);
  else
    maxNumCompThreads(request.threads);
  end
  % The seconds spent in report. They are kept where a solver's "clear all" leaves them.
  setappdata(0, 'asvt_bench_waited', 0);
  problem = request.problem;
  options = request.options;
  elapsed = start_clock(request.cpu_time);
  problem.report = @(varargin) report(name, exchange, elapsed, varargin);
  [parts{:}] = feval(name, problem, options);
  seconds = elapsed() - getappdata(0, 'asvt_bench_waited');
  [parts, values] = split_off_values(parts);
  if request.parts == 0 && numel(parts) == 2 && ~is_real_matrix(parts{2})  % as in [X, info]
    parts = parts(1);
  end
  parts = convert_to_doubles(name, parts);
end

function elapsed = start_clock(counts_cpu_time)
% Return a function that gives the CPU or wall seconds since this call.
  if counts_cpu_time
    started = cputime();
    elapsed = @() cputime() - started;
  else
    started = tic;
    elapsed = @() toc(started);
  end
end

function report(name, exchange, elapsed, parts)
% Send an iterate to Python, and wait to hear whether to go on. The solver's time leaves this out.
  entered_at = elapsed();
  waited_before = getappdata(0, 'asvt_bench_waited');
  [parts, values] = split_off_values(parts);
  output_count = numel(parts);
  if output_count == 2
    output_count = 0;  % which says that the two are factors
  end
  write_reply(exchange, [entered_at - waited_before, 0, output_count], convert_to_doubles(name, parts), values);
  if ~await_request(exchange)
    error('asvt_bench:stop', 'the harness has stopped the solve');
  end
  setappdata(0, 'asvt_bench_waited', waited_before + elapsed() - entered_at);
end

function [parts, values] = split_off_values(parts)
% If a struct follows the estimate, take it off, and write its single numbers as lines of text.
  values = '';
  if numel(parts) < 2 || ~isstruct(parts{end}) || ~isscalar(parts{end})
    return;
  end
  reported = parts{end};
  parts = parts(1:end - 1);
  names = fieldnames(reported);
  for k = 1:numel(names)
    value = reported.(names{k});
    if is_real_matrix(value) && isscalar(value)
      values = [values sprintf('%s=%.17g\n', names{k}, full(double(value)))];
    end
  end
end

function answer = is_real_matrix(part)
  answer = isnumeric(part) && isreal(part) && ndims(part) == 2;
end

function parts = convert_to_doubles(name, parts)
% Convert each output to a full matrix of doubles. Raise an error if it is no real matrix.
  for k = 1:numel(parts)
    part = parts{k};
    if ~is_real_matrix(part)
      kind = class(part);
      if isnumeric(part) && ~isreal(part)
        kind = ['complex ' kind];
      end
      error('%s must return real matrices, not a %s of size %s', name, kind, mat2str(size(part)));
    end
    parts{k} = double(full(part));
  end
end

function message = describe_failure(failure)
% Return an error's message, with the place where it arose unless that is in this file.
  message = failure.message;
  if ~isempty(failure.stack) && isempty(strfind(failure.stack(1).file, 'asvt_bench_serve'))
    message = sprintf('%s (in %s, line %d)', message, failure.stack(1).name, failure.stack(1).line);
  end
end

function value = read_value(file)
% Read one value of a request. The cases are those of Kind in wire.py.
  header = fread(file, 3, 'double');
  count = header(2);
  switch header(1)
    case 0  % NOTHING
      value = [];
    case {1, 2}  % MATRIX, VECTOR
      value = reshape(fread(file, count * header(3), 'double'), count, header(3));
    case 3  % BOOLEAN
      value = logical(count);
    case 4  % TEXT
      value = '';
      if count > 0
        bytes = fread(file, [1 count], 'uint8=>uint8');
        if is_octave()
          value = char(bytes);
        else
          value = native2unicode(bytes, 'UTF-8');
        end
      end
    case 5  % LIST
      value = cell(1, count);
      for k = 1:count
        value{k} = read_value(file);
      end
    case 6  % MAP
      value = struct();
      for k = 1:count
        key = read_value(file);
        value.(key) = read_value(file);
      end
  end
end

function write_reply(exchange, header, parts, message)
% Write the file of the reply. message has the values that go with the parts, or else an error.
  file = fopen([exchange '/reply'], 'w', 'ieee-le');
  fwrite(file, [header numel(parts)], 'double');
  for k = 1:numel(parts)
    fwrite(file, size(parts{k}), 'double');
    fwrite(file, parts{k}, 'double');
  end
  if ~is_octave()
    message = unicode2native(message, 'UTF-8');
  end
  fwrite(file, uint8(message), 'uint8');
  fclose(file);
end
