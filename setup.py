"""Builds the kernels: one Cython source, compiled once for each instruction set and precision.

In a checkout, `python setup.py build_ext --inplace` rebuilds what has changed. To build only some,
name them: RRKFLUID_KERNELS=avx2,quad. There, `native` stands for the fastest that this processor
runs, and `none` compiles nothing at all, which is enough for solve_ivp.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("cython_kernels")
HEADERS = Path("build", "include")
X86 = sysconfig.get_platform().endswith("x86_64")

# No -march=native, since one build must run on every node of a cluster. No -ffast-math, which
# would break compensated sums and the checks for NaN. -O3 unrolls the loops of a fixed degree; the
# kernels are vectors already, so the compiler need not look for more. Without -fno-builtin it would
# call memset to clear a few of them.
FLAGS = ["-O3", "-fno-tree-vectorize", "-fno-builtin", "-g0", "-fno-math-errno", "-fwrapv"]
FLAGS += ["-ffp-contract=fast"]
# Within its own limits GCC would copy structs of vectors through memory. Clang ignores these two.
FLAGS += ["--param=sra-max-scalarization-size-Ospeed=2048", "--param=dse-max-object-size=2048"]

WIDTH = "-mprefer-vector-width"  # in which structs are copied

#: name: (module, flags, whether only x86 has it), the fastest first
VARIANTS = {
    "avx512": ("_avx512", f"-mavx512f -mavx512dq -mavx512vl -mfma {WIDTH}=512 -DRRK_LANES=8", True),
    "avx2": ("_avx2", f"-mavx2 -mfma {WIDTH}=256 -DRRK_LANES=4", True),
    "baseline": ("_baseline", "-DRRK_LANES=2", False),
    "quad": ("_quad_kernels", "-DRRK_QUAD", False),
}


def extension(module, source, flags, depends):
    return Extension(
        f"rrkfluid.kernels.{module}",
        [str(SOURCES / source)],
        depends=sorted(map(str, depends)),
        include_dirs=[str(SOURCES), str(HEADERS)],
        extra_compile_args=FLAGS + flags,
        libraries=["quadmath", "m"] if X86 and "quad" in module else ["m"],
    )


def native():
    """Return the fastest variant whose instructions this processor has."""
    features = set(Path("/proc/cpuinfo").read_text().split())
    for name, (_, flags, _) in VARIANTS.items():
        if {flag[2:] for flag in flags.split() if flag.startswith("-m")} <= features:
            return name


def can_compile():
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    return sys.platform == "linux" and ("CC" in os.environ or shutil.which(compiler))


def chosen_variants():
    if names := os.environ.get("RRKFLUID_KERNELS", "").replace(",", " ").split():
        if unknown := set(names) - set(choices := [*VARIANTS, "native", "none"]):
            sys.exit(f"RRKFLUID_KERNELS: no kernels '{min(unknown)}'. Choose from {choices}.")
        return {native() if name == "native" else name for name in names} - {"none"}
    if can_compile():
        return set(VARIANTS)
    print("The flow solver needs Linux and a C compiler. Without them, only solve_ivp will work.")
    return set()


def included_files():
    return sorted(path for path in SOURCES.rglob("*") if path.suffix in (".pxi", ".pxd", ".h"))


def extensions():
    if not (chosen := chosen_variants()):
        return []
    included = included_files()
    kernels = [
        # The generated C calls itself _kernels, and Python looks for the name of the file.
        extension(
            module, "kernels.pyx", [*flags.split(), f"-DPyInit__kernels=PyInit_{module}"], included
        )
        for name, (module, flags, x86_only) in VARIANTS.items()
        if name in chosen and (X86 or not x86_only)
    ]
    plain = [extension(f"_{name}", f"{name}.pyx", [], []) for name in ("quad", "blocks")]
    # The small modules fill the time in which the first variant translates the source of all.
    return [*kernels[:1], *plain, *kernels[1:]]


@contextmanager
def locked(path):
    """Wait for any other build that holds this file."""
    import fcntl  # which Windows lacks

    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "w") as lock:
        with suppress(OSError):  # a cluster's file system may have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def make(target, inputs, settings, action):
    """Run the action unless the target was made from the same contents and settings."""
    stamp = Path("build", "stamps", hashlib.sha256(bytes(target)).hexdigest())
    with locked(stamp.with_suffix(".lock")):
        digest = hashlib.sha256(repr(settings).encode())
        for path in inputs:
            digest.update(Path(path).read_bytes())
        if target.exists() and stamp.exists() and stamp.read_text() == digest.hexdigest():
            return
        stamp.unlink(missing_ok=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        action()
        stamp.write_text(digest.hexdigest())


def share_quadmath_header():
    """Clang links GCC's libquadmath, but must not see the headers that lie beside its own."""
    if X86 and shutil.which("gcc"):
        found = subprocess.check_output(["gcc", "-print-file-name=include/quadmath.h"], text=True)
        header, copy = Path(found.strip()), HEADERS / "quadmath.h"
        if header.is_file():  # GCC echoes the name of a file that it lacks
            make(copy, [header], None, lambda: shutil.copyfile(header, copy))


def remove_outdated_kernels():
    """After an edit, a build of some variants must not leave old ones for other nodes to load."""
    stamp = Path("build", "kernel_sources")

    def action():
        for module, _, _ in VARIANTS.values():
            for library in Path("src/rrkfluid/kernels").glob(f"{module}.*.so"):
                library.unlink()
        stamp.touch()

    make(stamp, [SOURCES / "kernels.pyx", *included_files()], (FLAGS, VARIANTS), action)


def list_extensions():
    """Write the file that includes each flux, boundary condition and source in physics/."""
    target = HEADERS / "extensions.pxi"
    paths = sorted(path.relative_to(SOURCES) for path in SOURCES.glob("physics/*/*.pxi"))
    text = "".join(f'include "{path}"\n' for path in paths)
    make(target, [], text, lambda: target.write_text(text))


class BuildKernels(build_ext):
    """Translates each Cython source once, and compiles its variants side by side."""

    def run(self):
        if self.inplace and self.extensions:
            remove_outdated_kernels()
        super().run()

    def build_extensions(self):
        list_extensions()
        share_quadmath_header()
        if X86:
            self.require_quadmath()
        with ThreadPoolExecutor(self.parallel or len(os.sched_getaffinity(0))) as pool:
            list(pool.map(lambda ext: self.compile(ext, self.translate(ext)), self.extensions))

    def require_quadmath(self):
        command = [*self.compiler.compiler_so, f"-I{HEADERS}", "-E", "-xc", "-"]
        tried = subprocess.run(command, input=b"#include <quadmath.h>", capture_output=True)
        if tried.returncode and b"quadmath.h" in tried.stderr:
            sys.exit(
                f"{command[0]} finds no quadmath.h. Install GCC's libquadmath with its header: "
                "the package is libquadmath-devel on Red Hat, Rocky Linux and Fedora."
            )

    def translate(self, ext):
        import Cython

        source = Path(ext.sources[0])
        target = Path("build", "cython", f"{source.stem}.c")
        command = [sys.executable, "-m", "cython", "-3", "-I", SOURCES, source, "-o", target]
        command += ["-I", HEADERS, "--module-name", f"rrkfluid.kernels._{source.stem}"]

        def action():
            print(f"Translating {source}", flush=True)
            if subprocess.run(command, check=False).returncode:
                sys.exit(f"Cython could not translate {source}.")

        inputs = [source, *(path for path in ext.depends if not path.endswith(".h"))]
        make(target, inputs, Cython.__version__, action)
        return target

    def compile(self, ext, source):
        target = Path(self.get_ext_fullpath(ext.name))
        flags = ext.extra_compile_args

        def action():
            print(f"Compiling {ext.name}\n", end="", flush=True)  # one write, among threads
            objects = self.compiler.compile(
                [str(source)],
                output_dir=os.path.join(self.build_temp, ext.name),
                include_dirs=ext.include_dirs,
                extra_postargs=flags,
            )
            target.unlink(missing_ok=True)
            self.compiler.link_shared_object(objects, str(target), libraries=ext.libraries)

        make(target, [source, *ext.depends], (self.compiler.compiler_so, flags), action)

    def copy_file(self, source, target, **_):
        """Replace a library in one step: writing into it would crash a run that has it loaded."""
        if not Path(target).exists() or Path(target).read_bytes() != Path(source).read_bytes():
            os.replace(shutil.copy(source, f"{target}.{os.getpid()}"), target)
        return target, True


setup(ext_modules=extensions(), cmdclass={"build_ext": BuildKernels})
